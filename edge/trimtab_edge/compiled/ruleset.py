"""An environment's compiled rules. A ruleset is immutable: a delta creates a new one that shares most of it."""

from collections.abc import Mapping
from functools import cached_property

from msgspec import Raw

from trimtab_edge.compiled.block_index import BlockIndex
from trimtab_edge.compiled.blocks import Block, EncodedItem
from trimtab_edge.compiled.modules import Modules
from trimtab_edge.compiled.response_formats import ResponseFormat
from trimtab_edge.compiled.views import StaticBytes, View, joined
from trimtab_edge.rules.model import Kind, Segments
from trimtab_edge.rules.steps import Steps, finish, paced
from trimtab_edge.rules.values import same
from trimtab_edge.wire.large_payloads import decode_item_in_steps
from trimtab_edge.wire.payloads import KeyKind, Rules

# One index for each combination of an item's kind and `server_only`.
BlockIndexes = Mapping[tuple[Kind, bool], BlockIndex]

_PLACES: tuple[tuple[Kind, bool], ...] = tuple(
    (kind, server_only) for kind in ("config", "flag", "module") for server_only in (False, True)
)
_KEY_KINDS: tuple[KeyKind, ...] = ("client", "server")
_ITEMS_AT_ONCE = 1000
# Each single flag compiles its own copy of the segments that it names, so together they can far outgrow the rules.
_MOST_TESTS_IN_SINGLES = 200_000


class KeyViews:
    """The views for one kind of API key. Each view is assembled from encoded blocks on first use."""

    def __init__(self, indexes: BlockIndexes, segments: Segments, modules: Modules) -> None:
        self.modules = modules
        # The configs and flags that were requested one at a time, in the OFREP format.
        self.singles: dict[str, View] = {}
        self._indexes = indexes
        self._segments = segments
        self._tests_in_singles = 0

    @cached_property
    def configs(self) -> View:
        return View(self._blocks("config"), ResponseFormat.HANDSHAKE)

    @cached_property
    def flags(self) -> View:
        return View(self._blocks("flag"), ResponseFormat.HANDSHAKE)

    @cached_property
    def halted_flags(self) -> StaticBytes:
        return StaticBytes(joined([block.halted for block in self._blocks("flag") if block.halted]))

    @cached_property
    def values(self) -> View:
        return View(self._blocks("config"), ResponseFormat.VALUE)

    @cached_property
    def ofrep(self) -> View:
        return View(self._blocks("config", "flag"), ResponseFormat.OFREP)

    def single(self, key: str) -> Steps[View | None]:
        """Finds one config or flag in `singles`, or adds it."""
        if key in self.singles or (block := self._block_of(key, "flag", "config")) is None:
            return self.singles.get(key)
        if len(block.keys) > 1:
            block = yield from Block.build([block.items()[key]], self._segments)
            if self._tests_in_singles > _MOST_TESTS_IN_SINGLES:
                self.singles, self._tests_in_singles = {}, 0
            self._tests_in_singles += block.chooser.cost.tests
        view = self.singles[key] = View([block], ResponseFormat.OFREP)
        return view

    def is_halted(self, key: str) -> bool:
        block = self._block_of(key, "flag")
        return block is not None and bool(block.halted) and block.items()[key].halted

    def _block_of(self, key: str, *kinds: Kind) -> Block | None:
        indexes = (index for (kind, _), index in self._indexes.items() if kind in kinds)
        return next((index.block_of(key) for index in indexes if key in index), None)

    def _blocks(self, *kinds: Kind) -> list[Block]:
        return _blocks(self._indexes, *kinds)


class Ruleset:
    def __init__(
        self,
        indexes: BlockIndexes | None = None,
        segments: Segments | None = None,
        modules: Mapping[KeyKind, Modules] | None = None,
    ) -> None:
        self._indexes = indexes or {place: BlockIndex() for place in _PLACES}
        self._segments = segments or {}
        self._modules = modules or finish(_modules(self._indexes, self._segments))
        self.time_bound = any(block.chooser.time_bound for index in self._indexes.values() for block in index.blocks)
        self.views = {
            kind: KeyViews(_shown_to(kind, self._indexes), self._segments, self._modules[kind]) for kind in _KEY_KINDS
        }

    async def changed(self, delta: Rules) -> "Ruleset":
        """Applies a delta. It yields every few milliseconds, so that a large update does not delay requests."""
        return await paced(self._changed(delta))

    def _changed(self, delta: Rules) -> Steps["Ruleset"]:
        segments = self._segments if delta.segments is None else {s.id: s for s in delta.segments}
        edited = set()
        for segment in delta.segments or ():
            yield None
            if segment.id in self._segments and not same(segment, self._segments[segment.id]):
                edited.add(segment.id)

        # During the update, a block may still hold an item whose segment this delta removes.
        either = {**self._segments, **segments}
        # Some at a time, so that a snapshot's items never all exist as objects. The core sends them in key order.
        indexes = yield from _with(self._indexes, delta.removed, [], either, edited)
        for start in range(0, len(delta.items), _ITEMS_AT_ONCE):
            indexes = yield from _with(indexes, [], delta.items[start : start + _ITEMS_AT_ONCE], either, set())
        retired = either.keys() - segments.keys()
        if retired and any(retired & block.segment_ids for index in indexes.values() for block in index.blocks):
            raise ValueError("it removes a segment that a rule still uses")
        same_modules = all(indexes[place] is self._indexes[place] for place in _PLACES if place[0] == "module")
        return Ruleset(indexes, segments, self._modules if same_modules else (yield from _modules(indexes, segments)))


def _with(
    indexes: BlockIndexes, removed: list[tuple[Kind, str]], put: list[Raw], segments: Segments, edited: set[str]
) -> Steps[BlockIndexes]:
    changes: dict[tuple[Kind, bool], dict[str, EncodedItem | None]] = {place: {} for place in _PLACES}
    for kind, key in removed:
        changes[kind, False][key] = changes[kind, True][key] = None
    for encoded in put:
        item = yield from decode_item_in_steps(encoded)
        changes[item.kind, item.server_only][item.key] = EncodedItem.of(item, bytes(encoded))
        changes[item.kind, not item.server_only][item.key] = None
    changed = {}
    for place, index in indexes.items():
        changed[place] = yield from index.changed(changes[place], segments, edited)
    return changed


def _modules(indexes: BlockIndexes, segments: Segments) -> Steps[Mapping[KeyKind, Modules]]:
    modules = {}
    for kind in _KEY_KINDS:
        modules[kind] = yield from Modules.build(_blocks(_shown_to(kind, indexes), "module"), segments)
    return modules


def _shown_to(kind: KeyKind, indexes: BlockIndexes) -> BlockIndexes:
    return {place: index for place, index in indexes.items() if kind == "server" or not place[1]}


def _blocks(indexes: BlockIndexes, *kinds: Kind) -> list[Block]:
    return [block for (kind, _), index in indexes.items() if kind in kinds for block in index.blocks]
