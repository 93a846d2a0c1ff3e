#pragma once

#include <memory>
#include <optional>

#include "engine/encoded.h"
#include "engine/public_prefix.h"
#include "protocol/disclosure.h"
#include "protocol/messages.h"
#include "protocol/room.h"
#include "store/cache_folder.h"

namespace cryptogen::protocol {

/// All that a server works out from a model before its first client.
struct ServedModel {
  /// See Server's.
  ServedModel(model::Quantised model, const Memo& memo, const model::Tokenizer& tokenizer,
              Disclosure reveal, const Progress& progress, std::optional<store::CacheFolder> caches,
              const model::ChatFormat& chat, Prg prg);

  he::Context context;
  std::unique_ptr<linear::Method> method;
  model::Config config;
  model::Formats formats;
  Disclosure disclosure;
  std::optional<store::CacheFolder> folder;
  Digest meaning;  ///< of saved ciphertexts and hints, if any are saved
  Bytes offer;
  engine::PublicPrefix prefix;
  engine::Encoded weights;
  Room room;  ///< the least

 private:
  engine::Encoded encode(model::Quantised model, Prg prg, const Memo& memo,
                         const Progress& progress) const;
};

}  // namespace cryptogen::protocol
