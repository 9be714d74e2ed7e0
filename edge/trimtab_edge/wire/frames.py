"""Signed frames.

    "TT" | format (2 bytes) | header length (4 bytes) | header | signature | rules payload | members payload

The Ed25519 signature covers all that precedes it, and the header holds each payload's SHA-256.
So a payload is built and hashed once, however many frames carry it.
"""

import struct
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256

import msgspec
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from trimtab_edge.wire.decoding import UNDECODABLE
from trimtab_edge.wire.messages import Header, Section, State, Update

FORMAT = 1

_MAGIC = b"TT"
_PREFIX = struct.Struct(">2sHI")
_SIGNATURE_BYTES = 64
_headers: msgspec.msgpack.Decoder[Header] = msgspec.msgpack.Decoder(Header)


class BadFrame(Exception):
    """A frame that must be dropped. The message says why."""


@dataclass(frozen=True, slots=True)
class Payload:
    section: Section
    data: bytes

    @classmethod
    def of(cls, content: msgspec.Struct, *, whole: bool) -> "Payload":
        data = msgspec.msgpack.encode(content)
        return cls(Section(whole, len(data), sha256(data).digest()), data)


@dataclass(frozen=True, slots=True)
class SignedUpdate:
    """A frame in parts, so that sending it to many edges never copies a payload."""

    update: Update
    # All up to the end of the signature.
    head: bytes
    payloads: list[Payload]

    @property
    def parts(self) -> list[bytes]:
        return [self.head, *(payload.data for payload in self.payloads)]

    @property
    def size(self) -> int:
        return sum(map(len, self.parts))


@dataclass(frozen=True, slots=True)
class Frame:
    """A frame whose signature and payloads have been verified."""

    header: Header
    rules: memoryview | None = None
    members: memoryview | None = None


def sign_frame(key: Ed25519PrivateKey, header: Header, *payloads: bytes) -> bytes:
    encoded = msgspec.msgpack.encode(header)
    signed = _PREFIX.pack(_MAGIC, FORMAT, len(encoded)) + encoded
    return b"".join([signed, key.sign(signed), *payloads])


def sign_update(
    key: Ed25519PrivateKey,
    env: str,
    base: State | None,
    state: State,
    rules: Payload | None = None,
    members: Payload | None = None,
    needs: Iterable[str] = (),
) -> SignedUpdate:
    update = Update(env, base, state, rules.section if rules else None, members.section if members else None, [*needs])
    return SignedUpdate(update, sign_frame(key, update), [payload for payload in (rules, members) if payload])


def environment_of(data: bytes) -> str | None:
    """The environment that a frame claims to update. Nothing is verified, so it only serves to choose a queue."""
    with suppress(struct.error, *UNDECODABLE):
        header = _headers.decode(data[_PREFIX.size : _PREFIX.size + _PREFIX.unpack_from(data)[2]])
        if isinstance(header, Update):
            return header.env
    return None


def verify_header(key: Ed25519PublicKey, data: bytes) -> tuple[Header, memoryview]:
    """The verified header, and whatever follows its signature."""
    if len(data) < _PREFIX.size or not data.startswith(_MAGIC):
        raise BadFrame("it is not a Trimtab frame")
    _, version, length = _PREFIX.unpack_from(data)
    if version != FORMAT:
        raise BadFrame(f"it has format {version}, and this version of Trimtab reads format {FORMAT}")
    end = _PREFIX.size + length
    try:
        key.verify(data[end : end + _SIGNATURE_BYTES], data[:end])
        return _headers.decode(data[_PREFIX.size : end]), memoryview(data)[end + _SIGNATURE_BYTES :]
    except InvalidSignature:
        raise BadFrame("its signature is not the core's") from None
    except UNDECODABLE as error:
        raise BadFrame(f"its header is malformed: {error}") from None


def verify_frame(key: Ed25519PublicKey, data: bytes) -> Frame:
    header, rest = verify_header(key, data)
    payloads: list[memoryview | None] = []
    for section in (header.rules, header.members) if isinstance(header, Update) else ():
        payload = None
        if section is not None:
            payload, rest = rest[: section.size], rest[section.size :]
            if sha256(payload).digest() != section.sha256:
                raise BadFrame("its payload is truncated or altered")
        payloads.append(payload)
    if rest:
        raise BadFrame("it has bytes after its end")
    return Frame(header, *payloads)
