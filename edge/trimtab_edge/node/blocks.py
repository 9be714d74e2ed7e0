"""A block is a short run of items, compiled and encoded together. A change rebuilds only its block."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec import Struct, msgpack

from trimtab_edge.node.spellings import SPELLERS, Spelling
from trimtab_edge.rules import conditions, outcomes
from trimtab_edge.rules.compiler import Choose, compile_items
from trimtab_edge.rules.model import Item, Segments
from trimtab_edge.wire.payloads import decode_item

# A block this heavy builds in a millisecond or two.
_WEIGHT = 384


class Packed(Struct, frozen=True, array_like=True):
    """An item as bytes, with what a rebuild of its block need not work out again."""

    key: str
    weight: int
    encoded: bytes
    # For an item that answers everybody alike, its entry in each spelling.
    entries: tuple[bytes, ...] | None
    halted: bool = False

    @classmethod
    def of(cls, item: Item, encoded: bytes) -> "Packed":
        if rules := outcomes.live_rules(item):
            return cls(item.key, 1 + 2 * len(rules), encoded, None)
        entries = tuple([spell(item, outcomes.fallback(item)) for spell in SPELLERS])
        return cls(item.key, 1, encoded, entries, item.halted)

    def unpacked(self) -> Item:
        return decode_item(self.encoded)


@dataclass(frozen=True, slots=True)
class Block:
    keys: tuple[str, ...]
    # The items as one string of bytes. As objects, 20,000 would stall the loop whenever Python collects garbage.
    packed: bytes
    segment_ids: set[str]
    # For each spelling: the joined entries of the items that answer everybody alike.
    fixed: tuple[bytes, ...]
    # The handshake's entries of the halted items, joined.
    halted: bytes
    # For each spelling: every entry that the other items can give, for `choose` to pick from.
    tables: tuple[tuple[bytes, ...], ...]
    choose: Choose
    time_bound: bool

    @classmethod
    def build(cls, items: Sequence[Packed], segments: Segments) -> "Block":
        ruled = [item.unpacked() for item in items if item.entries is None]
        plain = [item.entries for item in items if item.entries is not None]
        program = compile_items(ruled, segments)
        return cls(
            keys=tuple([item.key for item in items]),
            packed=msgpack.encode(items),
            segment_ids=conditions.segment_ids(rule for item in ruled for rule in item.rules),
            fixed=tuple(b"".join([entries[n] for entries in plain]) for n in range(len(SPELLERS))),
            halted=b"".join([item.entries[Spelling.HANDSHAKE] for item in items if item.halted and item.entries]),
            tables=tuple(tuple([spell(*pair) for pair in program.outcomes]) for spell in SPELLERS),
            choose=program.choose,
            time_bound=program.time_bound,
        )

    def items(self) -> dict[str, Packed]:
        return {item.key: item for item in msgpack.decode(self.packed, type=list[Packed])}


def runs(items: Sequence[Packed]) -> Iterator[Sequence[Packed]]:
    """Cuts items into blocks of even weight, so that a block that overflows splits in half."""
    total = sum([item.weight for item in items])
    share = total / math.ceil(total / _WEIGHT) if total else 0
    start = held = 0
    for end, item in enumerate(items, 1):
        held += item.weight
        if held >= share or end == len(items):
            yield items[start:end]
            start, held = end, 0
