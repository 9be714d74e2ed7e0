"""Encrypts stored secrets, with keys derived from the core's signing key."""

import hmac
import os

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

_NONCE_BYTES = 12


class Vault:
    def __init__(self, signing_key: Ed25519PrivateKey) -> None:
        self.signing_key = signing_key
        self.public_key = signing_key.public_key()
        derived = HKDF(SHA256(), 64, salt=None, info=b"trimtab at rest").derive(signing_key.private_bytes_raw())
        self._cipher, self._fingerprint_key = AESGCM(derived[:32]), derived[32:]

    def seal(self, plain: bytes, owner: str) -> bytes:
        """Encrypts a value and binds it to its owner, so that it cannot be copied to another row."""
        nonce = os.urandom(_NONCE_BYTES)
        return nonce + self._cipher.encrypt(nonce, plain, owner.encode())

    def unseal(self, sealed: bytes, owner: str) -> bytes:
        return self._cipher.decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], owner.encode())

    def fingerprint(self, content: bytes) -> bytes:
        """Keyed, because a plain hash of a request would let a thief of the database guess a password in it."""
        return hmac.digest(self._fingerprint_key, content, "sha256")
