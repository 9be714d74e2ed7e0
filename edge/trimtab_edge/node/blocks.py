"""A block is a short run of items, compiled and encoded together. A change rebuilds only its block."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from trimtab_edge.node.spellings import SPELLERS
from trimtab_edge.rules import conditions, outcomes
from trimtab_edge.rules.compiler import Choose, compile_items
from trimtab_edge.rules.model import Item, Segments

# Items plus twice their rules. A block this heavy builds in a few milliseconds.
_WEIGHT = 256


@dataclass(frozen=True, slots=True)
class Block:
    items: dict[str, Item]
    segment_ids: set[str]
    # For each spelling: the joined entries of the items that answer everybody alike.
    fixed: tuple[bytes, ...]
    # For each spelling: every entry that the other items can give, for `choose` to pick from.
    tables: tuple[tuple[bytes, ...], ...]
    choose: Choose
    time_bound: bool

    @classmethod
    def build(cls, items: Sequence[Item], segments: Segments) -> "Block":
        ruled = [item for item in items if outcomes.live_rules(item)]
        plain = [(item, outcomes.fallback(item)) for item in items if not outcomes.live_rules(item)]
        program = compile_items(ruled, segments)
        return cls(
            items={item.key: item for item in items},
            segment_ids=conditions.segment_ids(rule for item in ruled for rule in item.rules),
            fixed=tuple(b"".join([spell(*pair) for pair in plain]) for spell in SPELLERS),
            tables=tuple(tuple([spell(*pair) for pair in program.outcomes]) for spell in SPELLERS),
            choose=program.choose,
            time_bound=program.time_bound,
        )

    @property
    def first_key(self) -> str:
        return next(iter(self.items))


def runs(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """Cuts items into blocks of even weight, so that a block that overflows splits in half."""
    weights = [1 + 2 * len(item.rules) for item in items]
    total = sum(weights)
    share = total / math.ceil(total / _WEIGHT) if total else 0
    start = held = 0
    for end, weight in enumerate(weights, 1):
        held += weight
        if held >= share or end == len(items):
            yield items[start:end]
            start, held = end, 0
