// bound_search MODEL TRIALS
// Searches for the prompts that drive each product of the fixed engine highest, and prints how near
// they come to the proven bounds. It fails if one is passed.

#include "support/bound_search.h"

#include <fmt/format.h>

#include "cryptogen/error.h"
#include "loader/metadata.h"
#include "loader/weights.h"

namespace cryptogen {
namespace {

void search(const std::string& name, size_t trials) {
  const ModelSource source{.name = name};
  api::load_metadata(source, {});
  model::Quantised model =
      model::quantise(api::open_weights(source, model::memory_to_quantise, {}));
  const model::Architecture architecture = model::architecture_of(model.config);
  const std::vector<model::Ranges> ranges = model.formats.ranges();
  test::BoundSearch search(std::move(model), 1);
  search.run(trials);

  fmt::print(
      "| nearest to its bound | found | bound | highest in any block | its block's range |\n");
  fmt::print("|---|--:|--:|--:|--:|\n");
  for (size_t quantity = 0; quantity < model::kQuantities; ++quantity) {
    size_t nearest = 0;
    double nearness = 0;
    double highest = 0;
    for (size_t block = 0; block < search.bounds().size(); ++block) {
      const double found = search.highest()[block][quantity];
      highest = std::max(highest, found);
      if (found <= nearness * search.bounds()[block][quantity]) continue;
      nearness = found / search.bounds()[block][quantity];
      nearest = block;
    }
    if (highest == 0) continue;  // The family has no such value.
    fmt::print("| {} | {:.1f} | {:.1f} | {:.1f} | 2^{} |\n",
               model::name_of(architecture, quantity, nearest), search.highest()[nearest][quantity],
               search.bounds()[nearest][quantity], highest, ranges[nearest][quantity]);
  }
}

}  // namespace
}  // namespace cryptogen

int main(int argc, char** argv) {
  try {
    if (argc != 3) throw cryptogen::InputError("usage: bound_search MODEL TRIALS");
    cryptogen::search(argv[1], std::stoul(argv[2]));
    return 0;
  } catch (const std::exception& error) {
    std::fputs(error.what(), stderr);
    std::fputc('\n', stderr);
    return 1;
  }
}
