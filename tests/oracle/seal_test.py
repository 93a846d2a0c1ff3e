"""Microsoft SEAL decrypts what our BFV computed: seal_test.py PATH_OF_ORACLE_SPECIMENS

SEAL is given our primes, our secret key and our ciphertexts. The transforms, the
decryption, the slot order and the measure of noise are its own, and the expected slots
are worked out here from the inputs, in Python's integers.
"""

import math
import struct
import subprocess
import sys
import unittest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

import seal

import seal_format

Slots = list[int]

# Our bound is on the noise's deviation, and SEAL measures its largest coefficient. Of
# 8,192 normal values the largest is near 4 deviations, and over 6 once in 60,000 draws.
MOST_DEVIATIONS = 6
# A bound that no coefficient even reaches is some four times too large.
FEWEST_DEVIATIONS = 1


def add(*terms: Slots) -> Slots:
    return [sum(column) for column in zip(*terms, strict=True)]


def multiply(left: Slots, right: Slots) -> Slots:
    return [x * y for x, y in zip(left, right, strict=True)]


def rotate(slots: Slots, step: int) -> Slots:
    top, bottom = slots[: len(slots) // 2], slots[len(slots) // 2 :]
    return top[step:] + top[:step] + bottom[step:] + bottom[:step]


class SealTest(unittest.TestCase):
    program: ClassVar[str]
    files: ClassVar[dict[str, bytes]]

    @classmethod
    def setUpClass(cls) -> None:
        with TemporaryDirectory() as folder:
            subprocess.run([cls.program, folder], check=True)
            cls.files = {f.name: f.read_bytes() for f in Path(folder).iterdir()}

    def setUp(self) -> None:
        # SEAL too takes the last prime as the special one, and leaves it out of q.
        degree, self.p, *primes = self.words("parameters")
        self.q = math.prod(primes[:-1])
        parameters = seal.EncryptionParameters(seal.scheme_type.bfv)
        parameters.set_poly_modulus_degree(degree)
        parameters.set_plain_modulus(seal.Modulus(self.p))
        parameters.set_coeff_modulus([seal.Modulus(prime) for prime in primes])
        self.context = seal.SEALContext(parameters, sec_level=seal.sec_level_type.tc128)
        self.assertTrue(self.context.parameters_set(), "SEAL refuses our parameters")

        self.key = seal_format.secret_key(self.context, self.files["secret"])
        self.a, self.b, self.c = (self.words(name) for name in "abc")

    def words(self, name: str) -> list[int]:
        return [word for (word,) in struct.iter_unpack("<Q", self.files[name])]

    def ciphertext(self, name: str) -> seal.Ciphertext:
        c0, c1 = self.files[f"{name}.c0"], self.files[f"{name}.c1"]
        return seal_format.ciphertext(self.context, c0, c1)

    def wrong_slots(self, key: seal.SecretKey, ciphertext: seal.Ciphertext, expected: Slots) -> int:
        plaintext = seal.Decryptor(self.context, key).decrypt(ciphertext)
        slots = seal.BatchEncoder(self.context).decode(plaintext).tolist()
        return sum((x - y) % self.p != 0 for x, y in zip(slots, expected, strict=True))

    def budget_with(self, largest_noise: float) -> int:
        """SEAL's invariant noise budget: log2(q / 2pe), from the two bit lengths."""
        return self.q.bit_length() - int(self.p * largest_noise).bit_length() - 1

    def assert_holds(self, name: str, expected: Slots) -> None:
        """The specimen has these slots, and a noise bound that is true and tight."""
        ciphertext = self.ciphertext(name)
        self.assertEqual(self.wrong_slots(self.key, ciphertext, expected), 0)

        (variance,) = struct.unpack("<d", self.files[f"{name}.variance"])
        least = self.budget_with(MOST_DEVIATIONS * math.sqrt(variance))
        most = self.budget_with(FEWEST_DEVIATIONS * math.sqrt(variance))
        decryptor = seal.Decryptor(self.context, self.key)
        budget = decryptor.invariant_noise_budget(ciphertext)
        print(f"{name}: {budget} bits of budget, predicted {least} to {most}")
        self.assertGreaterEqual(budget, least, "the noise exceeds our bound")
        self.assertLessEqual(budget, most, "our bound is loose")

    def test_encryption(self) -> None:
        self.assert_holds("fresh", self.a)

    def test_sum(self) -> None:
        self.assert_holds("sum", add(self.a, self.b, self.c))

    def test_rotation(self) -> None:
        self.assert_holds("rotation", rotate(self.a, 64))

    def test_hoisted_rotations(self) -> None:
        for step in range(1, 5):
            with self.subTest(step=step):
                self.assert_holds(f"hoisted{step}", rotate(self.a, step))

    def test_product_with_a_plaintext(self) -> None:
        self.assert_holds("plaintext_product", multiply(self.a, self.b))

    def test_product_with_a_ciphertext(self) -> None:
        self.assert_holds("ciphertext_product", multiply(self.a, self.b))

    def test_sum_of_products_relinearised_once(self) -> None:
        expected = add(multiply(self.a, self.b), multiply(rotate(self.a, 1), self.c))
        self.assert_holds("sum_of_products", expected)

    def test_another_key_recovers_no_slot(self) -> None:
        other = seal.KeyGenerator(self.context).secret_key()
        wrong = self.wrong_slots(other, self.ciphertext("fresh"), self.a)
        self.assertEqual(wrong, len(self.a))

    def test_one_flipped_bit_spoils_every_slot(self) -> None:
        c0 = bytearray(self.files["fresh.c0"])
        c0[0] ^= 1
        tampered = seal_format.ciphertext(self.context, bytes(c0), self.files["fresh.c1"])
        self.assertEqual(self.wrong_slots(self.key, tampered, self.a), len(self.a))


if __name__ == "__main__":
    SealTest.program = sys.argv.pop(1)
    unittest.main()
