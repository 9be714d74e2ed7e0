"""The rules part of an environment, compiled. It never changes: a delta makes a new one that shares most of it."""

from collections.abc import Mapping
from functools import cached_property

from msgspec import Raw

from trimtab_edge.node.blocks import Block, Packed
from trimtab_edge.node.modules import Modules
from trimtab_edge.node.shelves import Shelf
from trimtab_edge.node.spellings import Spelling
from trimtab_edge.node.views import Fixed, View
from trimtab_edge.rules.model import Kind, Segments
from trimtab_edge.rules.values import same
from trimtab_edge.wire.payloads import Rules, decode_item

# A shelf for each kind, and for whether its items are for servers only.
Shelves = Mapping[tuple[Kind, bool], Shelf]

_PLACES: tuple[tuple[Kind, bool], ...] = tuple(
    (kind, server_only) for kind in ("config", "flag", "module") for server_only in (False, True)
)
_ITEMS_AT_ONCE = 1000


class Showing:
    """What one kind of key sees. Each view is put together from encoded blocks when first asked for."""

    def __init__(self, shelves: Shelves, segments: Segments, *, server: bool) -> None:
        self._shelves = {place: shelf for place, shelf in shelves.items() if server or not place[1]}
        self._segments = segments
        self._singles: dict[str, View] = {}

    @cached_property
    def configs(self) -> View:
        return View(self._blocks("config"), Spelling.HANDSHAKE)

    @cached_property
    def flags(self) -> View:
        return View(self._blocks("flag"), Spelling.HANDSHAKE)

    @cached_property
    def halted_flags(self) -> Fixed:
        return Fixed(b"".join([block.halted for block in self._blocks("flag")])[1:])

    @cached_property
    def values(self) -> View:
        return View(self._blocks("config"), Spelling.VALUE)

    @cached_property
    def ofrep(self) -> View:
        return View(self._blocks("config", "flag"), Spelling.OFREP)

    @cached_property
    def modules(self) -> Modules:
        return Modules(
            (item.unpacked() for block in self._blocks("module") for item in block.items().values()), self._segments
        )

    def single(self, key: str) -> View | None:
        """One config or flag, as OFREP spells it."""
        view = self._singles.get(key)
        if view is None:
            for (kind, _), shelf in self._shelves.items():
                if kind != "module" and key in shelf:
                    view = self._singles[key] = View([Block.build([shelf[key]], self._segments)], Spelling.OFREP)
        return view

    def is_halted(self, key: str) -> bool:
        flags = (shelf for (kind, _), shelf in self._shelves.items() if kind == "flag")
        return any(key in shelf and shelf[key].unpacked().halted for shelf in flags)

    def _blocks(self, *kinds: Kind) -> list[Block]:
        return [block for (kind, _), shelf in self._shelves.items() if kind in kinds for block in shelf.blocks]


class Rulebook:
    def __init__(self, shelves: Shelves | None = None, segments: Segments | None = None) -> None:
        self._shelves = shelves or {place: Shelf() for place in _PLACES}
        self._segments = segments or {}
        self.time_bound = any(block.time_bound for shelf in self._shelves.values() for block in shelf.blocks)
        self.showing = {
            "client": Showing(self._shelves, self._segments, server=False),
            "server": Showing(self._shelves, self._segments, server=True),
        }

    async def changed(self, delta: Rules) -> "Rulebook":
        segments = self._segments if delta.segments is None else {s.id: s for s in delta.segments}
        edited = {s.id for s in delta.segments or () if not same(s, self._segments.get(s.id, s))}

        # On the way, a block may still hold an item whose segment this delta retires.
        either = {**self._segments, **segments}
        # Some at a time, so that a snapshot's items never all exist as objects. The core sends them in key order.
        shelves = await _with(self._shelves, delta.removed, [], either, edited)
        for start in range(0, len(delta.items), _ITEMS_AT_ONCE):
            shelves = await _with(shelves, [], delta.items[start : start + _ITEMS_AT_ONCE], either, set())
        return Rulebook(shelves, segments)


async def _with(
    shelves: Shelves, removed: list[tuple[Kind, str]], put: list[Raw], segments: Segments, edited: set[str]
) -> Shelves:
    changes: dict[tuple[Kind, bool], dict[str, Packed | None]] = {place: {} for place in _PLACES}
    for kind, key in removed:
        changes[kind, False][key] = changes[kind, True][key] = None
    for encoded in put:
        item = decode_item(encoded)
        changes[item.kind, item.server_only][item.key] = Packed.of(item, bytes(encoded))
        changes[item.kind, not item.server_only][item.key] = None
    return {place: await shelf.changed(changes[place], segments, edited) for place, shelf in shelves.items()}
