"""Keys and secrets that come from a fixed seed, so that no fixture has to hold one."""

import base64
import hashlib
import re

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

# Shorter random values are ids and revisions, which are not secret.
SECRET_SIZES = (20, 32)

_MOST_SECRETS = 100
_ENCODINGS = {"hex": bytes.hex, "base64": lambda secret: base64.b64encode(secret).decode()}


def secret(number, size):
    return hashlib.shake_256(f"trimtab test secret {number}".encode()).digest(size)


def signing_key_pem():
    key = Ed25519PrivateKey.from_private_bytes(secret("signing key", 32))
    return key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())


def password():
    return secret("password", 12).hex()


def without_secrets(text):
    """Replaces each seeded secret with a placeholder that `with_secrets` fills again."""
    for number in range(_MOST_SECRETS):
        for size in SECRET_SIZES:
            for name, encode in _ENCODINGS.items():
                text = text.replace(encode(secret(number, size)), f"<secret {number} {size} {name}>")
    return text


def with_secrets(text):
    return re.sub(r"<secret (\d+) (\d+) (\w+)>", lambda m: _ENCODINGS[m[3]](secret(int(m[1]), int(m[2]))), text)
