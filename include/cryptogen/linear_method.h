#pragma once

namespace cryptogen {

/// How the linear layers are computed. The server chooses, and its clients follow.
enum class LinearMethod {
  kPrepared,  ///< The encrypted work is done once, at load. Each client fetches its hints.
  kPaper,     ///< The paper's CPMM and CPVM, which take far more time, traffic and memory.
};

}  // namespace cryptogen
