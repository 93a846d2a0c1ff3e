#include "apps/cli/arguments.h"

#include <fmt/format.h>

#include <array>
#include <span>

#include "apps/cli/option_kinds.h"
#include "apps/gateway/shared_client.h"

namespace cryptogen::cli {
namespace {

void add_common(CLI::App& app, Common& common) {
  const auto add_verbosity = [&](const char* name, Verbosity verbosity, const char* help) {
    return app.add_flag_callback(
        name, [&common, verbosity] { common.verbosity = verbosity; }, help);
  };
  app.add_option("-m,--model", common.model.name, "A folder or a Hugging Face id")
      ->type_name("MODEL")
      ->capture_default_str();
  app.add_flag("--offline", common.model.offline, "Download nothing");
  add_number(app, "-t,--threads", common.threads, "Threads for each party; 0 is one a core", 0,
             4096)
      ->capture_default_str();
  app.add_flag("--json", common.json, "Print the result as JSON");
  add_verbosity("-q,--quiet", Verbosity::kQuiet, "Keep all but errors off stderr")
      ->excludes(add_verbosity("-v,--verbose", Verbosity::kVerbose, "Say more on stderr"));
  app.set_version_flag("--version", "cryptogen " CRYPTOGEN_VERSION);
}

template <class Method>
CLI::Option* add_linear(CLI::App& app, Method& method) {
  return add_choice(app, "--linear", method, "How linear layers are done; paper is CPMM and CPVM",
                    {{"prepared", LinearMethod::kPrepared}, {"paper", LinearMethod::kPaper}})
      ->default_str("prepared");
}

void add_context(CLI::App& app, size_t& context) {
  add_number(app, "-c,--ctx-size", context,
             "The most tokens in a text; by default the model's, but 2048 for a Llama", 0);
}

CLI::Option* add_chat_template(CLI::App& app, std::optional<ChatTemplate>& chosen) {
  return add_choice(app, "--chat-template", chosen, "Overrides the model's chat format",
                    chat_templates());
}

void add_no_public_prefix(CLI::App& app, bool& flag) {
  app.add_flag("--no-public-prefix", flag, "Hide even whether the default system message is used");
}

void add_server(CLI::App& app, Placement& placement) {
  CLI::Option* server =
      add_text(app, "--server", placement.server, "Use this server instead of starting one")
          ->type_name("HOST:PORT")
          ->excludes("--model");
  add_linear(app, placement.linear)->excludes(server);
  add_chat_template(app, placement.chat_template)->excludes(server);
  ClientOptions& client = placement.client;
  for (CLI::Option* option :
       {app.add_flag("--tls", client.tls, "Use TLS, and verify the server's certificate"),
        add_path(app, "--tls-ca", client.tls_ca, "Trust these certificates alone; implies --tls"),
        add_text(app, "--api-key-file", placement.api_key_file, "Present this file's first key")
            ->type_name("FILE"),
        add_seconds(app, "--timeout", client.timeout,
                    "How long the server may stay silent or busy; 0 is for ever")}) {
    option->needs(server);
  }
}

void add_pad(CLI::App& app, Placement& placement) {
  add_number(app, "--pad", placement.client.pad,
             "Hide lengths: feed every prompt as this many tokens, and take all of a reply's steps",
             1)
      ->excludes("--prompt-cache");
}

void add_recovery(CLI::App& app, Placement& placement) {
  add_number(app, "--retries", placement.client.retries,
             "How often in a row to connect again when the server is lost", 0)
      ->capture_default_str()
      ->needs("--server");
  CLI::Option* file =
      add_path(app, "--prompt-cache", placement.client.prompt_cache,
               "Keep the key and tokens here, to prefill a shared prefix only once");
  add_path(app, "--cache-dir", placement.cache_dir,
           "Where a server of its own keeps its half; by default FILE.server")
      ->type_name("FOLDER")
      ->needs(file)
      ->excludes("--server");
}

void add_engine(CLI::App& app, Placement& placement) {
  add_choice(
      app, "--engine", placement.clear, "The last two run in the clear, for comparison",
      {{"secure", std::nullopt}, {"fixed", ClearEngine::kFixed}, {"float", ClearEngine::kFloat}})
      ->default_str("secure");
}

void add_no_kv_cache(CLI::App& app, bool& flag) {
  app.add_flag("--no-kv-cache", flag, "Prefill the whole text for each token, as a baseline");
}

void add_prompt(CLI::App& app, PromptSource& prompt,
                const std::string& help = "The prompt; without one, stdin is read") {
  CLI::Option* text = add_text(app, "-p,--prompt", prompt.text, help);
  CLI::Option* file = add_text(app, "-f,--file", prompt.file,
                               "A text file with the prompt, or what comes before -p; - is stdin")
                          ->type_name("FILE");
  add_text(app, "--binary-file", prompt.binary_file, "A file whose exact bytes are the prompt")
      ->type_name("FILE")
      ->excludes(text, file);
}

// As llama.cpp writes it: 15043+1, or 15043-inf to ban the token.
std::pair<Token, double> read_bias(std::string_view text) {
  if (const size_t sign = text.find_first_of("+-"); sign != std::string_view::npos) {
    const auto token = parse_number<Token>(text.substr(0, sign));
    const auto bias = parse_number<double>(text.substr(text[sign] == '+' ? sign + 1 : sign));
    if (token && bias) return {*token, *bias};
  }
  throw CLI::ValidationError(
      "--logit-bias", fmt::format("'{}' is not a token and a signed bias, such as 198-1.5", text));
}

void add_sampling(CLI::App& app, Sampling& sampling) {
  add_real(app, "--temp", sampling.temperature, "The temperature; 0 takes the likeliest token");
  const auto set_seed = [&sampling](i64 seed) {
    if (seed >= 0) sampling.seed = static_cast<u64>(seed);
  };
  app.add_option_function<i64>("-s,--seed", set_seed, "For the sampler alone; -1 is random")
      ->transform(whole_number(-1, std::numeric_limits<i64>::max()))
      ->type_name("N")
      ->default_str("-1");
  add_number(app, "--top-k", sampling.top_k, "Keep the N likeliest tokens; needs logits", 0)
      ->capture_default_str();
  add_real(app, "--top-p", sampling.top_p, "Keep this much probability; needs logits");
  add_real(app, "--min-p", sampling.min_p, "Keep down to X times the best; needs logits");
  add_real(app, "--presence-penalty", sampling.presence_penalty, "For a token that has appeared");
  add_real(app, "--frequency-penalty", sampling.frequency_penalty, "For each time that it has");
  add_real(app, "--repeat-penalty", sampling.repetition_penalty,
           "Divides the logits of the text's tokens; needs logits");
  const auto add_bias = [&sampling](const std::string& text) {
    const auto [token, bias] = read_bias(text);
    sampling.logit_bias[token] += bias;
  };
  add_repeated(app, "--logit-bias", add_bias, "Such as 198+1.5, or 198-inf to ban")
      ->type_name("TOKEN+X");
}

void add_grammar(CLI::App& app, GrammarSource& source) {
  const auto add_member = [&source](const std::string& text) { source.choices.push_back(text); };
  const std::array options{
      add_text(app, "--json-schema", source.json_schema, "The reply is JSON that fits this schema")
          ->type_name("JSON"),
      add_path(app, "--json-schema-file", source.json_schema_file, "The same, from a file"),
      add_repeated(app, "--choice", add_member, "The reply is one of these"),
      add_text(app, "--regex", source.regex, "The whole reply matches this")->type_name("PATTERN")};
  for (CLI::Option* option : options) {
    option->excludes("--ignore-eos", "--stop");
    for (CLI::Option* other : options) {
      if (other != option) option->excludes(other);
    }
  }
}

void add_placement(CLI::App& app, Placement& placement) {
  add_context(app, placement.context);
  add_engine(app, placement);
  add_server(app, placement);
  add_recovery(app, placement);
  add_pad(app, placement);
}

// For the commands that take OpenAI's requests.
template <class Command>
void add_requests(CLI::App& app, Command& command) {
  add_no_public_prefix(app, command.no_public_prefix);
  app.add_flag("--enable-auto-tool-choice", command.enable_auto_tool_choice,
               "With tool_choice auto, show the tools and let the model call one");
  command.placement.client.parallel = 4;
  add_number(app, "--parallel", command.placement.client.parallel,
             "Sequences in one step, and conversations kept; also -np", 1,
             gateway::SharedClient::kMostParallel)
      ->capture_default_str();
  add_placement(app, command.placement);
}

void describe(CLI::App& app, Batch& command) {
  add_path(app, "-i,--input-file", command.input, "Requests, in OpenAI's batch format; - is stdin")
      ->required();
  add_path(app, "-o,--output-file", command.output,
           "Results, likewise; another run goes on where this one ended")
      ->required();
  add_requests(app, command);
  app.get_option("--model")->default_str(Chat::kDefaultModel);
}

void describe(CLI::App& app, Gateway& command) {
  app.add_option("--host", command.host, "A loopback address to listen on")
      ->type_name("HOST")
      ->capture_default_str();
  add_number(app, "--port", command.port, "0 picks a free one", 0, 65535)->capture_default_str();
  add_repeated(
      app, "--allow-origin", [&command](const std::string& url) { command.origins.push_back(url); },
      "Let pages from this origin call it")
      ->type_name("URL");
  add_requests(app, command);
}

void add_generation(CLI::App& app, Generate& command) {
  add_number(app, "-n,--n-predict", command.max_tokens, "Tokens to generate; -1 fills the context",
             -1)
      ->capture_default_str();
  app.add_flag("--ignore-eos", command.ignore_eos, "Go on past the end-of-text token");
  add_number(app, "--logprobs", command.logprobs,
             "Report the N likeliest tokens at each step; implies --json", 0)
      ->capture_default_str();
  add_sampling(app, command.sampling);
  add_repeated(
      app, "--stop", [&command](const std::string& text) { command.stop_strings.push_back(text); },
      "End the text before this");
  add_grammar(app, command.grammar);
  add_placement(app, command.placement);
}

void describe(CLI::App& app, Generate& command) {
  add_prompt(app, command.prompt);
  add_generation(app, command);
  add_no_kv_cache(app, command.no_kv_cache);
  app.get_option("--no-kv-cache")->excludes("--prompt-cache");
}

void describe(CLI::App& app, Chat& command) {
  add_prompt(app, command.turn.prompt,
             "One question; without it or -f, each line of stdin is a turn");
  add_text(app, "--system", command.system, "The system message, in place of the model's own");
  add_path(app, "--messages", command.messages, "Earlier messages, as OpenAI's JSON list")
      ->excludes("--system");
  add_no_public_prefix(app, command.no_public_prefix);
  add_generation(app, command.turn);
  app.get_option("--model")->default_str(Chat::kDefaultModel);
}

void describe(CLI::App& app, Serve& command) {
  app.add_option("--host", command.host, "Beyond loopback, it needs TLS and API keys")
      ->type_name("HOST")
      ->capture_default_str();
  add_number(app, "--port", command.port, "0 picks a free one", 0, 65535)->capture_default_str();
  Access& access = command.access;
  add_path(app, "--tls-cert", access.tls_certificate,
           "The certificate and its chain, in PEM; SIGHUP reloads it");
  add_path(app, "--tls-key", access.tls_key, "Its private key, in PEM");
  add_text(app, "--api-key-file", command.api_key_file,
           "The keys that clients may use, one a line; SIGHUP reloads them")
      ->type_name("FILE");
  app.add_flag("--insecure", access.insecure, "Listen beyond loopback without TLS or keys");

  ServerOptions& server = command.server;
  app.add_option("--alias", server.alias,
                 "The model's name for clients; by default its id or folder")
      ->type_name("NAME");
  add_linear(app, server.linear);
  add_context(app, server.model.context);
  add_chat_template(app, server.model.chat_template);
  app.add_flag("--reveal-logits", server.reveal_logits,
               "Let clients see logits, for --logprobs and perplexity");
  add_number(app, "--parallel", server.max_clients, "Clients served at once; also -np", 1, 1024)
      ->capture_default_str();
  add_number(app, "--queue", server.max_waiting, "Clients that may wait for a place", 0, 1024)
      ->capture_default_str();
  add_seconds(app, "--timeout", server.timeout,
              "How long a client may stay silent within a request; 0 is for ever");
  add_seconds(app, "--idle-after", server.idle_after,
              "How long after its last request a client may have to give up its place");
  add_seconds(app, "--max-idle", server.max_idle,
              "How long it keeps a place that no other needs; 0 is for ever");
  add_seconds(app, "--grace", server.grace, "How long generations may go on after SIGTERM");
  CLI::Option* folder =
      add_path(app, "--cache-dir", server.cache_dir, "Keep clients' encrypted caches here")
          ->type_name("FOLDER");
  app.add_option("--cache-quota", server.cache_quota, "The most that they may take, such as 500MB")
      ->transform(CLI::AsSizeValue(/*kb_is_1000=*/true).description(""))
      ->type_name("SIZE")
      ->default_str(fmt::format("{}GB", server.cache_quota / 1'000'000'000))
      ->needs(folder);
  add_number(app, "--metrics-port", command.metrics_port,
             "Answer /health and /metrics on this port", 0, 65535);
}

void describe(CLI::App& app, Tokenize& command) { add_prompt(app, command.prompt); }

void describe(CLI::App& app, Score& command) {
  app.add_option("-f,--file", command.file,
                 "Text, or JSON or JSON Lines with a text field; - is stdin")
      ->type_name("FILE")
      ->required();
  add_number(app, "-c,--ctx-size", command.windows.window,
             "Tokens in a window; by default 1024, or the model's context if that is less", 2);
  add_number(app, "--stride", command.windows.stride,
             "Tokens from one window's start to the next; by default a whole window", 1);
  add_number(app, "--max-tokens", command.max_tokens, "Read only the file's first N tokens", 2);
  add_choice(app, "--against", command.against_float,
             "Compare with this engine, position by position", {{"float", true}});
  add_engine(app, command.placement);
  add_server(app, command.placement);
  // The reference runs here, so with --against a model is needed besides the server's.
  app.get_option("--server")->remove_excludes(app.get_option("--model"));
  app.get_option("--model")->remove_excludes(app.get_option("--server"));
  app.parse_complete_callback([&app] {
    if (app.count("--server") > 0 && app.count("--model") > 0 && app.count("--against") == 0) {
      throw CLI::ValidationError("--model excludes --server, except as the model of --against");
    }
  });
}

void describe(CLI::App& app, Bench& command) {
  using Format = Bench::Format;
  add_number(app, "-p,--n-prompt", command.workload.prompts,
             "Lengths of prompt to prefill, such as 64,512", 1)
      ->delimiter(',')
      ->default_str("64");
  add_number(app, "-n,--n-gen", command.workload.decode_tokens, "Decode steps to average over", 0)
      ->capture_default_str();
  add_number(app, "-d,--n-depth", command.workload.depths,
             "Contexts to decode at, such as 64,512; by default the prompts' lengths", 1)
      ->delimiter(',');
  add_number(app, "-r,--repetitions", command.repetitions, "Runs, each on a new connection", 1, 100)
      ->capture_default_str();
  add_no_kv_cache(app, command.workload.no_kv_cache);
  add_choice(app, "-o,--output", command.format, "The form of the report",
             {{"md", Format::kMarkdown}, {"json", Format::kJson}, {"csv", Format::kCsv}})
      ->default_str("md")
      ->excludes("--json");
  add_server(app, command.placement);
}

void describe(CLI::App& app, ServeParent& command) {
  app.add_flag("--reveal-logits", command.reveal_logits);
  add_path(app, "--cache-dir", command.cache_dir, "");
  app.add_option("--alias", command.alias);
  add_linear(app, command.linear);
  add_context(app, command.context);
  add_chat_template(app, command.chat_template);
}

void describe(CLI::App& app, TimePass& command) {
  app.add_option("sizes", command.sizes)->required();
}

template <class T>
CLI::App& add_command(CLI::App& app, Invocation& invocation, const std::string& name,
                      const std::string& summary = {}, std::string_view example = {}) {
  const auto command = std::make_shared<T>();
  CLI::App& subcommand = *app.add_subcommand(name, summary);
  add_common(subcommand, invocation.common);
  describe(subcommand, *command);
  subcommand.footer(fmt::format("Example:\n  cryptogen {} {}", name, example));
  subcommand.final_callback([command, &invocation] { invocation.command = *command; });
  return subcommand;
}

void add_commands(CLI::App& app, Invocation& invocation) {
  add_command<Generate>(app, invocation, "generate", "Continue a prompt that the server never sees",
                        "-p \"The dog\" -n 16");
  CLI::App& chat =
      add_command<Chat>(app, invocation, "chat", "Hold a conversation that the server never sees",
                        "-p \"What is the capital of France?\"");
  CLI::App& batch =
      add_command<Batch>(app, invocation, "batch", "Answer a file of requests, several at once",
                         "-i requests.jsonl -o results.jsonl");
  for (CLI::App* command : {&chat, &batch}) {
    command->preparse_callback(
        [&invocation](size_t) { invocation.common.model.name = Chat::kDefaultModel; });
  }
  add_command<Serve>(app, invocation, "serve", "Serve a model whose weights clients never see",
                     "-m distilbert/distilgpt2 --port 7878");
  add_command<Gateway>(app, invocation, "gateway", "Offer OpenAI's API and a page, on this machine",
                       "--server localhost:7878");
  add_command<Score>(app, invocation, "perplexity", "Measure how well the model predicts a text",
                     "-f book.txt --max-tokens 128 --against float");
  add_command<Bench>(app, invocation, "bench", "Measure time, traffic and memory",
                     "-p 64 -n 8 -d 64,512 -o json");
  add_command<Tokenize>(app, invocation, "tokenize", "Print a prompt's tokens", "-p \"The dog\"");
  // An empty group keeps a command out of the help.
  add_command<ServeParent>(app, invocation, ServeParent::kName).group("");
  add_command<TimePass>(app, invocation, TimePass::kName).group("");
}

// Last first, as CLI11 takes them. It has no names of two letters after one dash.
std::vector<std::string> words_of(std::span<const char* const> arguments) {
  std::vector<std::string> words(arguments.begin(), arguments.end());
  if (!words.empty() && (words[0] == "serve" || words[0] == "gateway" || words[0] == "batch")) {
    std::ranges::replace(words, std::string("-np"), std::string("--parallel"));
  }
  std::ranges::reverse(words);
  return words;
}

}  // namespace

std::optional<Invocation> parse_arguments(int argc, const char* const* argv, Console& console) {
  Invocation invocation;
  CLI::App app("A language model between two parties: one keeps the prompt, the other the weights.",
               "cryptogen");
  app.set_version_flag("--version", "cryptogen " CRYPTOGEN_VERSION);
  app.require_subcommand(0, 1);
  app.get_formatter()->column_width(34);
  add_commands(app, invocation);
  app.footer("Example:\n  cryptogen generate -p \"The dog\"\n\nEach command has its own --help.");

  try {
    app.parse(words_of({argv + std::min(argc, 1), argv + argc}));
    if (app.get_subcommands().empty()) throw CLI::RequiredError("A command, such as generate,");
    return invocation;
  } catch (const CLI::CallForHelp&) {
    console.print(app.help());
  } catch (const CLI::CallForVersion& version) {
    console.print(fmt::format("{}\n", version.what()));
  } catch (const CLI::ParseError& error) {
    const auto chosen = app.get_subcommands();
    throw InputError(fmt::format("{}; see `cryptogen {}--help`", error.what(),
                                 chosen.empty() ? "" : chosen.front()->get_name() + " "));
  }
  return std::nullopt;
}

}  // namespace cryptogen::cli
