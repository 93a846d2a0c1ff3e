// Streams a private continuation from a running `cryptogen serve`.

#include <cryptogen/cryptogen.h>

#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 3) throw cryptogen::InputError("usage: continue_text HOST:PORT PROMPT");

  auto client = cryptogen::Client::connect(argv[1]);
  client.generate(client.model().tokenize(argv[2]), {.max_tokens = 8},
                  [](cryptogen::Token, std::string_view text) { std::cout << text << std::flush; });
} catch (const cryptogen::Error& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
