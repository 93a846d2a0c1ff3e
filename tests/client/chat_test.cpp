#include "support/expect_error.h"
#include "support/running_server.h"
#include "support/with_tiny_model.h"

namespace cryptogen::test {
namespace {

class Chat : public WithTinyModel {
 protected:
  Chat() { write_model(folder_.path(), tiny_llama()); }

  /// Expects the float engine's answer, which has no opening.
  Generation ask(Client& client, const std::vector<Token>& prompt) {
    Generation generation = client.generate(prompt, options_);
    Direct(tiny_llama()).expect_greedy(prompt, generation.tokens, kNearTie);
    return generation;
  }

  static constexpr size_t kOpening = 24;

  GenerateOptions options_{.max_tokens = 2, .reuse_cache = true, .public_prefix = true};
  std::vector<ChatMessage> messages_ = {{ChatRole::kUser, "hi"}};
};

TEST_F(Chat, PaysOnlyForItsNewTokensAcrossARestartToo) {
  const RunningServer server({.model = source(), .cache_dir = folder_ / "kv"});
  size_t known = kOpening;
  for (int turn = 0; turn < 2; ++turn) {
    Client client = server.connect({.prompt_cache = folder_ / "prompt"});
    const Generation generation = ask(client, client.model().format_chat(messages_));
    EXPECT_EQ(generation.cached_tokens, known);
    known = generation.prompt.size() + generation.tokens.size() - 1;
    messages_.push_back(client.model().chat_reply(generation));
    messages_.push_back({ChatRole::kUser, "so"});
  }
}

TEST_F(Chat, TheOpeningIsUsedWholeOrNotAtAll) {
  const RunningServer server({.model = source()});
  const auto sizes_for = [&](const std::vector<Token>& prompt, size_t cached) {
    Client client = server.connect();
    std::vector<size_t> sizes;
    client.observe_traffic(
        [&](auto /*direction*/, auto message) { sizes.push_back(message.size()); });
    EXPECT_EQ(ask(client, prompt).cached_tokens, cached);
    client.observe_traffic({});
    return sizes;
  };
  std::vector<Token> prompt = server.connect().model().format_chat(messages_);
  prompt.resize(kOpening + 1);
  sizes_for(prompt, kOpening);

  std::vector<Token> nearly = prompt;
  nearly[kOpening - 1] = 'x';
  const std::vector<size_t> departing = sizes_for(nearly, 0);
  options_.public_prefix = false;
  EXPECT_TRUE(departing == sizes_for(prompt, 0)) << "the server can tell the two apart";
}

TEST_F(Chat, AReplyKeepsItsOwnTokensAsFarAsItsTextGoes) {
  const ModelInfo model = ModelInfo::load(source());
  Generation generation;
  generation.tokens = {' ', 'e', 299};
  generation.text = " e";
  ASSERT_EQ(model.tokenize(generation.text), std::vector<Token>{256});
  EXPECT_EQ(model.chat_reply(generation).tokens, (std::vector<Token>{' ', 'e'}));
  generation.tokens = {'a', 256};
  generation.text = "a ";
  EXPECT_EQ(model.chat_reply(generation).tokens, (std::vector<Token>{'a', ' '}));
  generation.tokens = {'a', 298};
  generation.text = "a<|im_start|>";
  EXPECT_TRUE(model.chat_reply(generation).tokens.empty()) << "a marker would stay one";
  EXPECT_TRUE(model.chat_stop_strings().empty());
}

TEST_F(Chat, ASpecialTokenInAReplyHasNoTextButCanBeAStopString) {
  constexpr Token kMarker = 298;
  Client client = in_float();
  // Each token is too dear to come twice, so they come in the order of their biases.
  GenerateOptions options{.max_tokens = 3,
                          .sampling = {.logit_bias = {{'a', 900}, {kMarker, 600}, {'b', 300}},
                                       .presence_penalty = 1000}};
  const Generation whole = client.generate(some_tokens(1), options);
  EXPECT_EQ(whole.tokens, (std::vector<Token>{'a', kMarker, 'b'}));
  EXPECT_EQ(whole.text, "ab");
  EXPECT_EQ(client.model().chat_reply(whole).tokens, (std::vector<Token>{'a', 'b'}));

  options.stop_strings = {"ab", "<|im_start|>"};
  const Generation stopped = client.generate(some_tokens(1), options);
  EXPECT_EQ(stopped.text, "a");
  EXPECT_EQ(stopped.finish_reason, FinishReason::kStop);
}

TEST_F(Chat, AClientRefusesWhatItsServersTemplateTreatsApart) {
  const auto offered_with_a_rule_for = [&](const std::string& role) {
    write_file(folder_ / "chat_template.jinja",
               "{% for m in messages if m.role == '" + role + "' %}" +
                   "{{ raise_exception('no') if '</think>' in m.content }}{% endfor %}" +
                   std::string(kTinyChatTemplate));
    const RunningServer server({.model = source()});
    return server.connect().model();
  };
  // The server would learn something of a reply if the next turn were refused for it.
  expect_error<InputError>([&] { offered_with_a_rule_for("assistant").format_chat(messages_); },
                           {"what a reply says"});

  const ModelInfo model = offered_with_a_rule_for("user");
  EXPECT_EQ(model.format_chat(messages_), ModelInfo::load(source()).format_chat(messages_));
  messages_[0].content = "</think>";
  expect_error<InputError>([&] { model.format_chat(messages_); }, {"</think>", "--chat-template"});
}

TEST_F(Chat, AServerOffersNoTokenThatItsModelLacks) {
  const TempFolder smaller;
  model::Shape shape = kTinyLlamaShape;
  --shape.vocabulary;
  write_model(smaller.path(), tiny_llama(shape));
  std::filesystem::copy(folder_ / "tokenizer.json", smaller / "tokenizer.json",
                        std::filesystem::copy_options::overwrite_existing);
  const RunningServer server({.model = {.name = smaller.path(), .offline = true}});
  const ModelInfo model = server.connect().model();
  EXPECT_NO_THROW(model.check_prompt(model.tokenize("<|im_start|><|im_end|>")));
  expect_error<InputError>([&] { model.format_chat(messages_); }, {"without its markers"});
}

TEST_F(Chat, EitherPartyMayShortenTheContext) {
  ModelSource brief = source();
  brief.context = 20;
  const RunningServer server({.model = brief});
  EXPECT_EQ(server.connect().model().shape().context, 20);
  Client client = server.connect({.context = 2});
  EXPECT_EQ(client.generate(some_tokens(2), {.max_tokens = 5}).tokens.size(), 1);
  expect_error<InputError>([&] { server.connect({.context = 21}); }, {"server's 20", "--ctx-size"});
}

}  // namespace
}  // namespace cryptogen::test
