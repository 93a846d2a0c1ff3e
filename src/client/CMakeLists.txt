cryptogen_layer(client
  SOURCES cached_text.cpp callback_queue.cpp client.cpp connection.cpp delivery.cpp generate.cpp
          grammar.cpp guidance.cpp perplexity.cpp prompt_cache.cpp reuse.cpp sampler.cpp scores.cpp
          session.cpp stop_strings.cpp
  PUBLIC cryptogen_grammar cryptogen_loader cryptogen_protocol)
