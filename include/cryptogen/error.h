#pragma once

#include <stdexcept>

namespace cryptogen {

/// The base of everything CryptoGen throws on purpose. `what()` is one line that names the cause.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The caller's options, prompt or files cannot be used as given.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A model is missing, damaged, or of a kind that CryptoGen cannot run.
class ModelError : public InputError {
 public:
  using InputError::InputError;
};

/// The peer or the model hub cannot be reached, went away, or stopped answering.
class ConnectionError : public Error {
 public:
  using Error::Error;
};

/// The peer sent something that the protocol does not allow, or refused a request.
class ProtocolError : public Error {
 public:
  using Error::Error;
};

/// The server failed a check that every honest one passes. It has learnt nothing of the text, but
/// each new connection would give it another try: a Client that threw this never connects again.
class DeviationError : public ProtocolError {
 public:
  using ProtocolError::ProtocolError;
};

}  // namespace cryptogen
