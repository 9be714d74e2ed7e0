"""The rules part of an environment, compiled. It never changes: a delta makes a new one that shares most of it."""

from collections.abc import Mapping
from functools import cached_property

from msgspec import Raw

from trimtab_edge.compiled.block_index import Shelf
from trimtab_edge.compiled.blocks import Block, Packed
from trimtab_edge.compiled.modules import Modules
from trimtab_edge.compiled.response_formats import Spelling
from trimtab_edge.compiled.views import Fixed, View, joined
from trimtab_edge.rules.model import Kind, Segments
from trimtab_edge.rules.steps import Steps, finish, paced
from trimtab_edge.rules.values import same
from trimtab_edge.wire.large_payloads import decode_item_in_steps
from trimtab_edge.wire.payloads import KeyKind, Rules

# A shelf for each kind, and for whether its items are for servers only.
Shelves = Mapping[tuple[Kind, bool], Shelf]

_PLACES: tuple[tuple[Kind, bool], ...] = tuple(
    (kind, server_only) for kind in ("config", "flag", "module") for server_only in (False, True)
)
_KEY_KINDS: tuple[KeyKind, ...] = ("client", "server")
_ITEMS_AT_ONCE = 1000
# Each single flag compiles its own copy of the segments that it names, so together they can far outgrow the rules.
_MOST_TESTS_IN_SINGLES = 200_000


class Showing:
    """What one kind of key sees. Each view is put together from encoded blocks when first asked for."""

    def __init__(self, shelves: Shelves, segments: Segments, modules: Modules) -> None:
        self.modules = modules
        # The configs and flags that were asked for alone, as OFREP spells them.
        self.singles: dict[str, View] = {}
        self._shelves = shelves
        self._segments = segments
        self._tests_in_singles = 0

    @cached_property
    def configs(self) -> View:
        return View(self._blocks("config"), Spelling.HANDSHAKE)

    @cached_property
    def flags(self) -> View:
        return View(self._blocks("flag"), Spelling.HANDSHAKE)

    @cached_property
    def halted_flags(self) -> Fixed:
        return Fixed(joined([block.halted for block in self._blocks("flag") if block.halted]))

    @cached_property
    def values(self) -> View:
        return View(self._blocks("config"), Spelling.VALUE)

    @cached_property
    def ofrep(self) -> View:
        return View(self._blocks("config", "flag"), Spelling.OFREP)

    def single(self, key: str) -> Steps[View | None]:
        """Finds one config or flag in `singles`, or adds it."""
        if key in self.singles or (block := self._block_of(key, "flag", "config")) is None:
            return self.singles.get(key)
        if len(block.keys) > 1:
            block = yield from Block.build([block.items()[key]], self._segments)
            if self._tests_in_singles > _MOST_TESTS_IN_SINGLES:
                self.singles, self._tests_in_singles = {}, 0
            self._tests_in_singles += block.chooser.cost.tests
        view = self.singles[key] = View([block], Spelling.OFREP)
        return view

    def is_halted(self, key: str) -> bool:
        block = self._block_of(key, "flag")
        return block is not None and bool(block.halted) and block.items()[key].halted

    def _block_of(self, key: str, *kinds: Kind) -> Block | None:
        shelves = (shelf for (kind, _), shelf in self._shelves.items() if kind in kinds)
        return next((shelf.block_of(key) for shelf in shelves if key in shelf), None)

    def _blocks(self, *kinds: Kind) -> list[Block]:
        return _blocks(self._shelves, *kinds)


class Rulebook:
    def __init__(
        self,
        shelves: Shelves | None = None,
        segments: Segments | None = None,
        modules: Mapping[KeyKind, Modules] | None = None,
    ) -> None:
        self._shelves = shelves or {place: Shelf() for place in _PLACES}
        self._segments = segments or {}
        self._modules = modules or finish(_modules(self._shelves, self._segments))
        self.time_bound = any(block.chooser.time_bound for shelf in self._shelves.values() for block in shelf.blocks)
        self.showing = {
            kind: Showing(_shown_to(kind, self._shelves), self._segments, self._modules[kind]) for kind in _KEY_KINDS
        }

    async def changed(self, delta: Rules) -> "Rulebook":
        """It gives way to requests every few milliseconds, so that no snapshot and no item stalls them."""
        return await paced(self._changed(delta))

    def _changed(self, delta: Rules) -> Steps["Rulebook"]:
        segments = self._segments if delta.segments is None else {s.id: s for s in delta.segments}
        edited = set()
        for segment in delta.segments or ():
            yield None
            if segment.id in self._segments and not same(segment, self._segments[segment.id]):
                edited.add(segment.id)

        # On the way, a block may still hold an item whose segment this delta retires.
        either = {**self._segments, **segments}
        # Some at a time, so that a snapshot's items never all exist as objects. The core sends them in key order.
        shelves = yield from _with(self._shelves, delta.removed, [], either, edited)
        for start in range(0, len(delta.items), _ITEMS_AT_ONCE):
            shelves = yield from _with(shelves, [], delta.items[start : start + _ITEMS_AT_ONCE], either, set())
        retired = either.keys() - segments.keys()
        if retired and any(retired & block.segment_ids for shelf in shelves.values() for block in shelf.blocks):
            raise ValueError("it retires a segment that a rule still uses")
        same_modules = all(shelves[place] is self._shelves[place] for place in _PLACES if place[0] == "module")
        return Rulebook(shelves, segments, self._modules if same_modules else (yield from _modules(shelves, segments)))


def _with(
    shelves: Shelves, removed: list[tuple[Kind, str]], put: list[Raw], segments: Segments, edited: set[str]
) -> Steps[Shelves]:
    changes: dict[tuple[Kind, bool], dict[str, Packed | None]] = {place: {} for place in _PLACES}
    for kind, key in removed:
        changes[kind, False][key] = changes[kind, True][key] = None
    for encoded in put:
        item = yield from decode_item_in_steps(encoded)
        changes[item.kind, item.server_only][item.key] = Packed.of(item, bytes(encoded))
        changes[item.kind, not item.server_only][item.key] = None
    changed = {}
    for place, shelf in shelves.items():
        changed[place] = yield from shelf.changed(changes[place], segments, edited)
    return changed


def _modules(shelves: Shelves, segments: Segments) -> Steps[Mapping[KeyKind, Modules]]:
    modules = {}
    for kind in _KEY_KINDS:
        modules[kind] = yield from Modules.build(_blocks(_shown_to(kind, shelves), "module"), segments)
    return modules


def _shown_to(kind: KeyKind, shelves: Shelves) -> Shelves:
    return {place: shelf for place, shelf in shelves.items() if kind == "server" or not place[1]}


def _blocks(shelves: Shelves, *kinds: Kind) -> list[Block]:
    return [block for (kind, _), shelf in shelves.items() if kind in kinds for block in shelf.blocks]
