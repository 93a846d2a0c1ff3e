#pragma once

#include "crypto/convert/diagonal_product.h"
#include "crypto/mpc/party.h"

namespace cryptogen::convert {

/// Shares of X Y^T modulo p for each head, from shares of both.
///
/// With the client's X' and Y' and the server's X" and Y", the client works out X' Y'^T. The cross
/// terms X' Y"^T and (Y' X"^T)^T are DiagonalProducts. The server adds its share to the upload of
/// the smaller operand, which brings X" Y"^T into one of those. No two ciphertexts are multiplied.
///
/// Error: none. Cost: those two products'. Rounds: 2, one for each call, so that several products
/// can share them. Reveals nothing.
class MatrixProduct {
 public:
  struct Cost {
    size_t uploads = 0;
    size_t returns = 0;
    he::Noise noise;  ///< of all the returns together

    Cost operator+(const Cost& other) const {
      return {uploads + other.uploads, returns + other.returns, noise + other.noise};
    }
  };

  static Cost cost(const he::Context& context, const ProductShape& shape);

  /// Uploads. `converter` must outlive it.
  MatrixProduct(const mpc::Party& party, ShareConverter& converter, const ProductShape& shape,
                mpc::Words x, mpc::Words y);

  mpc::Words finish() &&;

 private:
  std::span<const u64> uploaded(const mpc::Words& own, bool is_smaller) const;
  std::span<const u64> of_server(const mpc::Words& own) const;

  bool is_client_;
  const he::Context* context_;
  ProductShape shape_;
  mpc::Words x_;
  mpc::Words y_;
  DiagonalProduct with_clients_x_;
  DiagonalProduct with_clients_y_;
};

}  // namespace cryptogen::convert
