"""Session tokens: JWTs that the core signs for one environment, and any edge can verify."""

from typing import Any

import jwt
import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from msgspec import Struct, field

from trimtab_edge.errors import Unauthorized

ANONYMOUS_PREFIX = "anon_"

_ALGORITHM = "EdDSA"
# Expiry is judged by the caller's clock, which tests can set, and not by the library's.
_CHECKS: Any = {"verify_exp": False, "require": ["sub", "aud", "exp"]}


class Session(Struct, frozen=True, omit_defaults=True):
    user_id: str = field(name="sub")
    env: str = field(name="aud")
    expires_at: int = field(name="exp")
    attributes: dict[str, Any] = field(name="attrs", default_factory=dict)
    anonymous: bool = field(name="anon", default=False)


def mint(key: Ed25519PrivateKey, session: Session) -> str:
    return jwt.api_jws.encode(msgspec.json.encode(session), key, _ALGORITHM)


def verify(key: Ed25519PublicKey, token: str, env: str, now: float) -> Session:
    try:
        session = msgspec.convert(jwt.decode(token, key, [_ALGORITHM], _CHECKS, audience=env), Session)
    except (jwt.PyJWTError, msgspec.ValidationError, UnicodeError, RecursionError):
        raise Unauthorized("The session token is not valid for this environment. Ask for a new one.") from None
    if now >= session.expires_at:
        raise Unauthorized("The session token has expired. Ask for a new one.")
    return session
