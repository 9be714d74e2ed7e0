"""Frames and chunks, as an edge gets them from the core."""

import asyncio
import json
import struct
from contextlib import suppress
from hashlib import sha256
from itertools import chain, zip_longest

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.fuzz.target import json_target, loaded, text_target
from trimtab_edge.routes.handshake import from_query
from trimtab_edge.routes.read_handler import ReadContext
from trimtab_edge.routes.responses import plain
from trimtab_edge.rules.steps import finish
from trimtab_edge.sync.replica import Replica
from trimtab_edge.wire import chunks
from trimtab_edge.wire.frames import FORMAT, BadFrame, verify_frame
from trimtab_edge.wire.secrets import EdgeToken, digest
from trimtab_edge.wire.segment_members import member_hash

KEY = Ed25519PrivateKey.from_private_bytes(bytes(32))
TOKEN = EdgeToken("", KEY.public_key(), "edges")
_USERS = ("ann", "bob")


def _binary(data):
    """How the JSON of a frame spells bytes."""
    return f"hex:{data.hex()}"


def _members(*refs):
    hashes = sorted(member_hash(b"key", user) for user in _USERS)
    return {
        "sets": [["s"], []],
        "hashes": _binary(struct.pack("<2q", *hashes)),
        "refs": _binary(struct.pack("<2I", *refs)),
    }


def _update(number, **parts):
    base = [number - 1, number - 1, f"r{number - 1}", f"m{number - 1}"] if number > 1 else None
    state = [number, number, f"r{number}", f"m{number}"]
    return {"type": "update", "env": "env", "base": base, "state": state, **parts}


_SETTINGS = {
    "project_id": "project",
    "env_key": "production",
    "handshake_quota": 5,
    "member_key": _binary(b"key"),
    "keys": [[_binary(digest("client")), "client", False, False], [_binary(digest("server")), "server"]],
}
_VARIANTS = [{"name": "a", "weight": 1, "value": 1}, {"name": "b", "weight": 2, "value": 2}]
_ITEMS = [
    ["deploy", "module", "json", None, [{"if": {"$segment": "c"}, "value": {"label": "v2"}}]],
    ["limit", "config", "int", 1, [{"if": {"$segment": "s"}, "rolloutPercent": 50, "variants": _VARIANTS}], 2],
    ["on", "flag", "boolean", True, [], 1, False, True, False],
]
_SEGMENTS = [["s", "Stored", None], ["c", "Context", {"field": "plan", "$equals": "pro"}]]
STREAM = [
    {"type": "catalog", "audience": "edges", "stamp": 1, "environments": ["env"], "stamps": {"env": 1}},
    _update(1, rules={"settings": _SETTINGS, "segments": _SEGMENTS, "items": _ITEMS}, members=_members(0, 1)),
    _update(2, rules={"items": [["limit", "config", "int", 2]], "removed": [["flag", "on"]]}, members=_members(1, 0)),
    _update(3, rules={"settings": _SETTINGS, "segments": _SEGMENTS[1:]}, members=_members(0, 0) | {"retired": ["s"]}),
    {"type": "catalog", "audience": "edges", "stamp": 2, "environments": []},
]
_RECEIPT = {"type": "receipt", "audience": "edges", "stamp": 1, "run": "r", "number": 1, "stored": True, "others": {}}


def packed(value):
    def with_bytes(part):
        if isinstance(part, dict):
            return {name: with_bytes(inner) for name, inner in part.items()}
        if isinstance(part, list):
            return [with_bytes(inner) for inner in part]
        return bytes.fromhex(part[4:]) if isinstance(part, str) and part.startswith("hex:") else part

    return msgspec.msgpack.encode(with_bytes(value))


def _signed(header):
    head = struct.pack(">2sHI", b"TT", FORMAT, len(header)) + header
    return head + KEY.sign(head)


def sealed(frame):
    """Signs any content. `rules` and `members` become the payloads, which are whole if the frame has no base."""
    payloads = {part: packed(frame[part]) for part in ("rules", "members") if frame.get(part) is not None}
    sections = {part: [not frame.get("base"), len(data), sha256(data).digest()] for part, data in payloads.items()}
    return _signed(packed(frame | sections)) + b"".join(payloads.values())


def new_replica(cache=None):
    return Replica(TOKEN, lambda: 0, cache)


async def answers(replica):
    """What every kind of read gives now. Each answer must be JSON."""
    found = []
    for env in replica.environments.values():
        for key in env.settings.keys:
            visit = ReadContext(None, env, key, None, None, 0)
            for user in _USERS:
                _, parts = await from_query(visit, f"distinct_id={user}&plan=pro")
                found.append(json.loads(b"".join(plain(parts))))
            for view in filter(None, [visit.views.values, visit.views.ofrep, finish(visit.views.single("limit"))]):
                found.append(view.chosen({"id": "ann"}, {"s"}, 0))
            found.append(visit.views.halted_flags.data)
    return found


def check_signed_frames(data):
    """A frame is either dropped and changes nothing, or leaves an edge that can answer."""
    try:
        frames = [sealed(frame) for frame in loaded(data, list) or () if isinstance(frame, dict)]
    except (ValueError, OverflowError, RecursionError):  # MessagePack cannot spell it.
        return

    async def follow(replica):
        for frame in frames:
            before = replica.catalog, dict(replica.environments)
            try:
                await replica.take(frame)
            except BadFrame:
                assert (replica.catalog, replica.environments) == before
            else:
                await answers(replica)

    asyncio.run(follow(new_replica()))


def check_signed_header(data):
    with suppress(BadFrame):
        header = verify_frame(TOKEN.core_key, _signed(data)).header
        assert verify_frame(TOKEN.core_key, _signed(msgspec.msgpack.encode(header))).header == header


_GENUINE = [sealed(frame) for frame in [*STREAM, _RECEIPT]]


def check_frame(data):
    """Only the very bytes that the core signed are accepted."""
    try:
        verify_frame(TOKEN.core_key, data)
    except BadFrame:
        assert data not in _GENUINE
    else:
        assert data in _GENUINE


def check_chunks(data):
    """Any messages give frames or BadFrame, and frames of any size are joined as they were split, also interleaved."""
    joiner = chunks.Joiner(TOKEN.core_key)
    with suppress(BadFrame):
        assert sum(len(joiner.add(message) or b"") for message in data.split(b"\n")) <= len(data)
    # Sizes around those at which one more chunk is needed.
    sizes = [max(byte % 3 * chunks.CHUNK_BYTES + byte % 5 - 2, 1) for byte in data[: chunks.MOST_INTERLEAVED + 1]]
    frames, joiner = [(data * (size // len(data) + 1))[:size] for size in sizes], chunks.Joiner()
    numbers = [None, *range(chunks.MOST_INTERLEAVED)]
    split = [chunks.split(frame[:7], frame[7:], number=n) for frame, n in zip(frames, numbers, strict=False)]
    messages = filter(None, chain.from_iterable(zip_longest(*split)))
    assert sorted(filter(None, map(joiner.add, messages))) == sorted(frames)


TARGETS = {
    "frame": text_target(check_frame, _GENUINE),
    "signed-header": text_target(
        check_signed_header, [packed(STREAM[0]), packed(_RECEIPT), packed(_update(2, rules=None, members=None))]
    ),
    "signed-frames": json_target(
        check_signed_frames,
        [STREAM],
        "hex: hex:00 hex:ffffffffffffffff config flag module deploy catch limit env server s c $segment $not value if",
    ),
    "chunks": text_target(check_chunks, ["+ab\n.c\n.d", ">\0a\n>\1b\n=\0c\n=\1"], "+ . > ="),
}
