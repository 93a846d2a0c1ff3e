"""Microseconds for SEAL's operations at our parameters, by the names of our own benchmarks.

Everything is done in place, and the plaintext stays in cache where ours come from memory.
"""

import json
import statistics
import timeit
from collections.abc import Callable
from importlib.metadata import version

import numpy
import seal

DEGREE = 8192


def microseconds(*calls: Callable[[], object]) -> float:
    medians = (statistics.median(timeit.repeat(call, number=10, repeat=9)) for call in calls)
    return sum(medians) / 10 * 1e6


def main() -> None:
    parameters = seal.EncryptionParameters(seal.scheme_type.bfv)
    parameters.set_poly_modulus_degree(DEGREE)
    parameters.set_coeff_modulus(seal.CoeffModulus.Create(DEGREE, [50] * 4))
    parameters.set_plain_modulus(seal.PlainModulus.Batching(DEGREE, 38))
    context = seal.SEALContext(parameters)
    keys = seal.KeyGenerator(context)
    rotation_keys, relinearisation_key = keys.create_galois_keys(), keys.create_relin_keys()
    evaluator = seal.Evaluator(context)
    encryptor = seal.Encryptor(context, keys.create_public_key())
    plain = seal.BatchEncoder(context).encode(numpy.arange(DEGREE))
    left, right, term, total = (encryptor.encrypt(plain) for _ in range(4))
    level = left.parms_id()
    evaluator.transform_to_ntt_inplace(plain, level)
    evaluator.transform_to_ntt_inplace(term)
    evaluator.transform_to_ntt_inplace(total)

    def multiply() -> None:
        evaluator.multiply_inplace(left, right)
        evaluator.relinearize_inplace(left, relinearisation_key)

    # Switching to the level that a ciphertext has already does nothing, so it times the binding.
    overhead = microseconds(lambda: evaluator.mod_switch_to_inplace(left, level))
    accumulate = microseconds(
        lambda: evaluator.multiply_plain_inplace(term, plain),
        lambda: evaluator.add_inplace(total, term),
    )
    rotate = microseconds(lambda: evaluator.rotate_rows_inplace(left, 1, rotation_keys))
    times = {
        "CT x PT accumulate": accumulate - 2 * overhead,
        "rotation": rotate - overhead,
        "CT x CT and relinearisation": microseconds(multiply) - 2 * overhead,
    }
    print(json.dumps({"microseconds": times, "version": version("seal-python")}))


if __name__ == "__main__":
    main()
