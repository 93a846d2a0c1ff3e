#include "protocol/served_model.h"

#include <utility>

#include "engine/clear.h"
#include "engine/noise_budget.h"
#include "engine/secure_model.h"
#include "model/family/fingerprint.h"

namespace cryptogen::protocol {

ServedModel::ServedModel(model::Quantised model, const Memo& memo,
                         const model::Tokenizer& tokenizer, Disclosure reveal,
                         const Progress& progress, std::optional<store::CacheFolder> caches,
                         const model::ChatFormat& chat, Prg prg)
    : method(engine::make_method(model.formats.linear().method(), context)),
      config(model.config),
      formats(model.formats),
      disclosure(std::move(reveal)),
      folder(std::move(caches)),
      meaning(folder || memo
                  ? digest_of({model::fingerprint(model), bytes_of(std::span(&kCacheVersion, 1))})
                  : Digest{}),
      offer(
          serialize({config, formats.ranges(), disclosure.logits,
                     std::string(context.kernels().name()), tokenizer.serialize(),
                     folder.has_value(), disclosure.model_name, formats.linear().method(), chat})),
      prefix(engine::run_public_prefix(model, public_prefix(chat, tokenizer, config.shape))),
      weights(encode(std::move(model), std::move(prg), memo, progress)),
      room(config, formats.linear().method()) {}

engine::Encoded ServedModel::encode(model::Quantised model, Prg prg, const Memo& memo,
                                    const Progress& progress) const {
  engine::NoiseBudget(context, *method, config).require_room();
  return {*method, std::move(model), std::move(prg), memo.about(meaning), progress};
}

}  // namespace cryptogen::protocol
