#pragma once

#include <exception>
#include <string>

namespace cryptogen::cli {

/// Ends the program with the status for bad input, whose lines have been written already.
class InputWasRefused : public std::exception {};

/// How an exception ends the program.
struct Failure {
  int status;
  std::string message;
};

Failure describe_failure(const std::exception& error);

}  // namespace cryptogen::cli
