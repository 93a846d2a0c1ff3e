"""Loads bare polynomials into SEAL, by way of its uncompressed serialisation.

Every object there is a 16-byte header and then its fields, little-endian. SEAL checks
what it loads: the parameters' hash, the sizes, and each residue against its prime.
"""

import struct
from pathlib import Path
from tempfile import NamedTemporaryFile

import seal

_HEADER = struct.Struct("<HBBBBxxQ")
_MAGIC = 0xA15E
_VERSION = (4, 4)
_UNCOMPRESSED = 0
_WORD_BYTES = 8

# Fields that only CKKS and BGV use.
_SCALE = 1.0
_CORRECTION_FACTOR = 1


def _with_header(fields: bytes) -> bytes:
    size = _HEADER.size + len(fields)
    return _HEADER.pack(_MAGIC, _HEADER.size, *_VERSION, _UNCOMPRESSED, size) + fields


def _array(words: bytes) -> bytes:
    return _with_header(struct.pack("<Q", len(words) // _WORD_BYTES) + words)


def secret_key(context: seal.SEALContext, secret: bytes) -> seal.SecretKey:
    """The key with this NTT form, modulo every prime and the special one."""
    level = context.key_context_data().parms_id()
    fields = struct.pack("<4QQd", *level, len(secret) // _WORD_BYTES, _SCALE)
    key = seal.SecretKey()
    with NamedTemporaryFile() as file:
        Path(file.name).write_bytes(_with_header(fields + _array(secret)))
        key.load(context, file.name)
    return key


def ciphertext(context: seal.SEALContext, c0: bytes, c1: bytes) -> seal.Ciphertext:
    """The ciphertext with these NTT forms, which SEAL takes back to coefficients."""
    level = context.first_context_data()
    degree = level.parms().poly_modulus_degree()
    limbs = len(level.parms().coeff_modulus())
    in_ntt_form, polynomials = True, 2
    fields = struct.pack("<4Q?", *level.parms_id(), in_ntt_form)
    fields += struct.pack("<3QdQ", polynomials, degree, limbs, _SCALE, _CORRECTION_FACTOR)
    loaded = seal.Ciphertext()
    loaded.load_bytes(context, _with_header(fields + _array(c0 + c1)))
    return seal.Evaluator(context).transform_from_ntt(loaded)
