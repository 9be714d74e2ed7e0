"""Secrets, and the edge token, which carries the core's public key beside its secret."""

import base64
import hashlib
import re
import secrets
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from trimtab_edge.errors import SetupError

_SECRET_BYTES = 20
_EDGE_TOKEN = re.compile(r"tt_edge_[0-9a-f]{40}_([\w-]{43})", re.ASCII)


def new_secret(prefix: str) -> str:
    return prefix + secrets.token_hex(_SECRET_BYTES)


def digest(secret: str) -> bytes:
    """What is stored and sent in a secret's place."""
    return hashlib.sha256(secret.encode("utf-8", "replace")).digest()


def new_edge_token(core_key: Ed25519PublicKey) -> str:
    public = base64.urlsafe_b64encode(core_key.public_bytes_raw()).decode().rstrip("=")
    return f"{new_secret('tt_edge_')}_{public}"


def audience_of(token_digest: bytes) -> str:
    """A public name for an edge token, by which frames say whom they are for."""
    return hashlib.sha256(b"audience" + token_digest).hexdigest()[:32]


@dataclass(frozen=True)
class EdgeToken:
    secret: str = field(repr=False)
    core_key: Ed25519PublicKey
    audience: str

    @classmethod
    def parse(cls, text: str) -> "EdgeToken":
        match = _EDGE_TOKEN.fullmatch(text.strip())
        if match is None:
            raise SetupError(
                "The edge token is malformed. Copy the whole token. It starts with tt_edge_, "
                "and the first one is edgeToken in the core's credentials.json."
            )
        core_key = Ed25519PublicKey.from_public_bytes(base64.urlsafe_b64decode(match[1] + "="))
        return cls(match[0], core_key, audience_of(digest(match[0])))
