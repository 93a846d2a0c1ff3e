#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "store/prompt_file.h"

namespace cryptogen::store {

/// Removes the server's halves that a client's file no longer names, from a folder that serves that
/// file alone. A server cannot do so: it never learns that the file was deleted or replaced.
///
/// It prunes when it is made and when it goes, and only what the folder held when it was made.
class OrphanPruner {
 public:
  OrphanPruner(std::filesystem::path prompt_file, const std::filesystem::path& folder);
  OrphanPruner(const OrphanPruner&) = delete;
  OrphanPruner& operator=(const OrphanPruner&) = delete;
  ~OrphanPruner();

 private:
  std::optional<SaveId> read_id() const;
  void prune() const;

  std::filesystem::path prompt_file_;
  // Listed before the id is read, so that a save by another process cannot seem an orphan.
  std::vector<std::filesystem::path> halves_;
  std::optional<SaveId> first_id_;
};

}  // namespace cryptogen::store
