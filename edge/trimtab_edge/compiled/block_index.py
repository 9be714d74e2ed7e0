"""An index of blocks, ordered by key. It holds items of one kind that the same API keys may read."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence, Set

from trimtab_edge.compiled.blocks import Block, EncodedItem, runs
from trimtab_edge.rules.model import Segments
from trimtab_edge.rules.steps import Steps


class BlockIndex:
    def __init__(self, blocks: Sequence[Block] = ()) -> None:
        self.blocks = blocks
        self._first_keys = [block.keys[0] for block in blocks]

    def __contains__(self, key: str) -> bool:
        return bool(self.blocks) and key in self.blocks[self._position(key)].keys

    def block_of(self, key: str) -> Block:
        return self.blocks[self._position(key)]

    def changed(
        self, changes: Mapping[str, EncodedItem | None], segments: Segments, edited: Set[str]
    ) -> Steps["BlockIndex"]:
        """Returns a new index with `changes` applied (None removes an item).

        Blocks that use `edited` segments are recompiled.
        """
        touched: dict[int, dict[str, EncodedItem | None]] = {
            position: {} for position, block in enumerate(self.blocks) if edited and edited & block.segment_ids
        }
        for key, item in changes.items():
            yield None
            if item is not None or key in self:
                touched.setdefault(self._position(key), {})[key] = item
        if not touched:
            return self

        blocks = list(self.blocks)
        for position in sorted(touched, reverse=True):
            merged = {**(blocks[position].items() if self.blocks else {}), **touched[position]}
            rebuilt = []
            for run in runs([item for key in sorted(merged) if (item := merged[key])]):
                yield None
                rebuilt.append((yield from Block.build(run, segments)))
            blocks[position : position + 1] = rebuilt
        return BlockIndex(blocks)

    def _position(self, key: str) -> int:
        return max(bisect_right(self._first_keys, key) - 1, 0)
