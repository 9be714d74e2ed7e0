"""Checks that edges can load items, by compiling them as an edge would. A failure rolls the write back."""

from collections.abc import Iterator, Sequence

from msgspec import Raw
from msgspec.msgpack import decode, encode
from xxhash import xxh3_128_digest

from trimtab_core.services.base import child_processes
from trimtab_core.services.base.evaluation_cost import Cost
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import segments
from trimtab_core.store.lazy_decoding import batches
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.conditions import segment_ids
from trimtab_edge.rules.model import Item, Segment
from trimtab_edge.wire.payloads import decode_item

# A larger item is compiled in a child process, since its segments can make it take any amount of memory.
_CONDITIONS_AT_ONCE = 200
_SECONDS, _MEMORY = 20, 384 * limits.MIB


class CompileCheck:
    """Checks the items of one write. Environments often get identical items, and each is compiled only once."""

    def __init__(self, work: UnitOfWork) -> None:
        self._work = work
        self._proven: set[bytes] = set()
        self._used: dict[str, Segment] = {}

    async def check(self, encoded: Sequence[Raw]) -> None:
        for some in batches(self._unchecked(encoded), len):
            items = [decode_item(raw) for raw in some]
            named = segment_ids(rule for item in items for rule in item.rules)
            self._used |= await segments.for_edges(self._work.tx, named - self._used.keys())
            sized = [(item, Cost.of(item.rules, self._used, per_mention=False).parts) for item in items]
            light = [pair for pair in sized if pair[1] <= _CONDITIONS_AT_ONCE]
            for run in batches(light, lambda pair: pair[1], _CONDITIONS_AT_ONCE):
                compile_items([item for item, _ in run], self._used)
            for item, conditions in sized:
                if conditions > _CONDITIONS_AT_ONCE:
                    self._work.tx.charge(0)
                    self._check_in_child(item)

    def _unchecked(self, encoded: Sequence[Raw]) -> Iterator[Raw]:
        for raw in encoded:
            if (digest := xxh3_128_digest(memoryview(raw))) not in self._proven:
                self._proven.add(digest)
                yield raw

    def _check_in_child(self, item: Item) -> None:
        used = [self._used[segment_id] for segment_id in segment_ids(item.rules)]
        try:
            child_processes.call(_compile, encode(item), [encode(s) for s in used], seconds=_SECONDS, memory=_MEMORY)
        except child_processes.TooCostly:
            raise Invalid(
                f"Edges could not compile {item.key} within {limits.in_words(_MEMORY)} and {_SECONDS} s. "
                "Use fewer conditions in its rules, or in the context segments that they name."
            ) from None


def _compile(item: bytes, used: list[bytes]) -> None:
    decoded = (decode(segment, type=Segment) for segment in used)
    compile_items([decode_item(item)], {segment.id: segment for segment in decoded})
