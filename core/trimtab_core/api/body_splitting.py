"""Splits a bulk body's lists into chunks without decoding their entries. This runs in a child process."""

from typing import NamedTuple

import msgspec
from msgspec import Raw

from trimtab_core.store.lazy_decoding import batches
from trimtab_edge import limits
from trimtab_edge.errors import TooLarge
from trimtab_edge.wire.decoding import decode


class Chunk(NamedTuple):
    entries: int
    json: bytes


def split(body: bytes, names: list[str]) -> tuple[bytes, dict[str, list[Chunk]]]:
    """Returns the body with those lists emptied, and each list's chunks."""
    fields, lists = decode(body, dict[str, Raw]), {}
    for name in names:
        if name in fields and memoryview(fields[name])[0] == ord("["):
            entries = decode(fields[name], list[Raw])
            for index, entry in enumerate(entries):
                if len(entry) > limits.VALUES_PER_ENTRY:
                    _check_values(bytes(entry), f"{name}[{index}]")
            lists[name] = [Chunk(len(some), msgspec.json.encode(some)) for some in batches(entries, len)]
            fields[name] = Raw(b"[]")
    rest = msgspec.json.encode(fields)
    if len(rest) > limits.ADMIN_BODY_BYTES:
        most = limits.in_words(limits.ADMIN_BODY_BYTES)
        raise TooLarge(f"Apart from its lists of {', '.join(names)}, the body is larger than the limit of {most}.")
    return rest, lists


def _check_values(entry: bytes, path: str) -> None:
    """Estimates the number of JSON values by counting commas and brackets. For speed, those in strings count too."""
    if sum(map(entry.count, (b",", b"[", b"{"))) > limits.VALUES_PER_ENTRY:
        raise TooLarge(f"{path}: holds more than the limit of {limits.VALUES_PER_ENTRY:,} JSON values", path=path)
