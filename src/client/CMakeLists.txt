cryptogen_layer(client
  SOURCES cached_text.cpp callback_queue.cpp client.cpp connection.cpp delivery.cpp generate.cpp
          generator.cpp grammar.cpp guidance.cpp perplexity.cpp prompt_cache.cpp reuse.cpp sampler.cpp
          scheduler.cpp scores.cpp sequences.cpp session.cpp stop_strings.cpp
  PUBLIC cryptogen_grammar cryptogen_loader cryptogen_protocol)
