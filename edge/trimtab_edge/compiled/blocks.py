"""A block is a small group of items that are compiled and encoded together. A change rebuilds only its block."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec import Struct, msgpack

from trimtab_edge.compiled.response_formats import ENTRY_ENCODERS, ResponseFormat
from trimtab_edge.rules import conditions, outcomes
from trimtab_edge.rules.compiler import compile_in_steps
from trimtab_edge.rules.model import Item, Segments
from trimtab_edge.rules.program import Chooser
from trimtab_edge.rules.steps import Steps
from trimtab_edge.wire.large_payloads import decode_item_in_steps

# Weight estimates the work to build a block. A block of this weight takes a few milliseconds.
_WEIGHT = 384
_BYTES_PER_WEIGHT = 256


class EncodedItem(Struct, frozen=True, array_like=True):
    """An item as bytes, with the results that a rebuild of its block can reuse."""

    key: str
    weight: int
    encoded: bytes
    # If the item has the same value for all users, its entry in each response format.
    entries: tuple[bytes, ...] | None
    halted: bool = False

    @classmethod
    def of(cls, item: Item, encoded: bytes) -> "EncodedItem":
        rules = outcomes.live_rules(item)
        weight = max(1 + 2 * len(rules), len(encoded) // _BYTES_PER_WEIGHT)
        if rules:
            return cls(item.key, weight, encoded, None)
        entries = tuple([encode_entry(item, outcomes.fallback(item)) for encode_entry in ENTRY_ENCODERS])
        return cls(item.key, weight, encoded, entries, item.halted)

    def unpack(self) -> Steps[Item]:
        return decode_item_in_steps(self.encoded)


@dataclass(frozen=True, slots=True)
class Block:
    keys: tuple[str, ...]
    # The items as one string of bytes. As objects, 20,000 would stall the loop whenever Python collects garbage.
    packed: bytes
    segment_ids: set[str]
    # For each response format: the joined entries of the items that have the same value for all users.
    static: tuple[bytes, ...]
    # The handshake's entries of the halted items, joined.
    halted: bytes
    # For each response format: every possible entry of the other items, for `chooser` to pick from.
    tables: tuple[tuple[bytes, ...], ...]
    chooser: Chooser

    @classmethod
    def build(cls, items: Sequence[EncodedItem], segments: Segments) -> Steps["Block"]:
        ruled = []
        for item in items:
            if item.entries is None:
                ruled.append((yield from item.unpack()))
        plain = [item.entries for item in items if item.entries is not None]
        program = yield from compile_in_steps(ruled, segments)
        rows = []
        for pair in program.outcomes:
            rows.append([encode_entry(*pair) for encode_entry in ENTRY_ENCODERS])
            yield None
        return cls(
            keys=tuple([item.key for item in items]),
            packed=msgpack.encode(items),
            segment_ids=conditions.segment_ids(rule for item in ruled for rule in item.rules),
            static=tuple(b"".join([entries[n] for entries in plain]) for n in range(len(ENTRY_ENCODERS))),
            halted=b"".join([item.entries[ResponseFormat.HANDSHAKE] for item in items if item.halted and item.entries]),
            tables=tuple(tuple([row[n] for row in rows]) for n in range(len(ENTRY_ENCODERS))),
            chooser=program.chooser,
        )

    def items(self) -> dict[str, EncodedItem]:
        return {item.key: item for item in msgpack.decode(self.packed, type=list[EncodedItem])}


def runs(items: Sequence[EncodedItem]) -> Iterator[Sequence[EncodedItem]]:
    """Cuts items into blocks of even weight, so that a block that overflows splits in half.

    An item that fills a block has one to itself, so that a change to its neighbour does not compile it again.
    """
    total = sum([item.weight for item in items if item.weight < _WEIGHT])
    share = total / math.ceil(total / _WEIGHT) if total else 0
    start = held = 0
    for end, item in enumerate(items, 1):
        held += item.weight
        if held >= share or end == len(items) or items[end].weight >= _WEIGHT:
            yield items[start:end]
            start, held = end, 0
