#include "model/tokenizer/tokenizer_class.h"

#include "model/checkpoint/file_names.h"
#include "model/checkpoint/model_file.h"

namespace cryptogen::model {

TokenizerClass read_tokenizer_class(const std::filesystem::path& folder) {
  const auto read = [&](std::string_view name) {
    return read_optional_json(folder / name, kMaxTokenizerFileBytes);
  };
  const Json settings = read(file_names::kTokenizerConfig);
  if (settings["auto_map"].size() != 0) {
    settings["auto_map"].unsupported(
        "CryptoGen runs no code of a model's own; remove it if the tokenizer is GPT-2's");
  }

  const Json config = read(file_names::kConfig);
  const Json field = (settings["tokenizer_class"].is_null() ? config : settings)["tokenizer_class"];
  const bool is_llama = config["model_type"].string_or("") == "llama";
  const std::string name = field.string_or(is_llama ? "TokenizersBackend" : "GPT2Tokenizer");
  std::string_view stem = name;
  if (stem.ends_with("Fast")) stem.remove_suffix(4);
  if (stem == "GPT2Tokenizer") return TokenizerClass::kGpt2;
  if (stem == "TokenizersBackend" || stem == "PreTrainedTokenizer" || stem == "PythonBackend") {
    return TokenizerClass::kGeneric;
  }
  // AutoTokenizer takes this for a misnomer if tokenizer.json is byte-level. We refuse any other.
  if (stem == "LlamaTokenizer" && is_present(folder / file_names::kTokenizer)) {
    return TokenizerClass::kGeneric;
  }
  field.unsupported(
      std::string(stem == "LlamaTokenizer" ? "it is SentencePiece-style, so " : "") +
      "choose a model with byte-level BPE, or name TokenizersBackend if tokenizer.json describes "
      "one");
}

}  // namespace cryptogen::model
