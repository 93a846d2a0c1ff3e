#pragma once

#include <memory>
#include <utility>

#include "base/bytes.h"
#include "base/hash.h"

namespace cryptogen {

/// A place for one result that takes long to work out, named by a digest of all that it depends on.
/// The result is some parts, whose sizes follow from that too. By default nothing is kept.
class Memo {
 public:
  using Parts = std::initializer_list<std::span<const u8>>;
  using WritableParts = std::initializer_list<std::span<u8>>;

  /// Threads may share one. A disk's failure is no error, since a result can be worked out again.
  class Store {
   public:
    virtual ~Store() = default;
    virtual bool recall(const Digest& key, WritableParts parts) = 0;
    virtual void keep(const Digest& key, Parts parts) = 0;
  };

  Memo() = default;
  explicit Memo(std::shared_ptr<Store> store) : store_(std::move(store)) {}

  explicit operator bool() const { return store_ != nullptr; }

  /// The place for a result that depends on `subject` too.
  Memo about(std::span<const u8> subject) const {
    Memo narrower = *this;
    narrower.key_ = digest_of({key_, subject});
    return narrower;
  }

  /// Whether it found the result. If not, it may have overwritten the parts all the same.
  bool recall(WritableParts parts) const { return store_ && store_->recall(key_, parts); }

  void keep(Parts parts) const {
    if (store_) store_->keep(key_, parts);
  }

 private:
  std::shared_ptr<Store> store_;
  Digest key_{};
};

}  // namespace cryptogen
