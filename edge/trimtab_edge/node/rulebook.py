"""The rules part of an environment, compiled. It never changes: a delta makes a new one that shares most of it."""

import asyncio
from collections.abc import Mapping
from functools import cached_property

from trimtab_edge.node.blocks import Block
from trimtab_edge.node.modules import Modules
from trimtab_edge.node.shelves import Shelf
from trimtab_edge.node.spellings import Spelling
from trimtab_edge.node.views import View
from trimtab_edge.rules.model import Item, Kind, Segments
from trimtab_edge.wire.payloads import Rules, decode_item

# A shelf for each kind, and for whether its items are for servers only.
Shelves = Mapping[tuple[Kind, bool], Shelf]

_PLACES: tuple[tuple[Kind, bool], ...] = tuple(
    (kind, server_only) for kind in ("config", "flag", "module") for server_only in (False, True)
)
_ITEMS_BETWEEN_PAUSES = 1000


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
    def values(self) -> View:
        return View(self._blocks("config"), Spelling.VALUE)

    @cached_property
    def ofrep(self) -> View:
        return View(self._blocks("config", "flag"), Spelling.OFREP)

    @cached_property
    def modules(self) -> Modules:
        return Modules(
            (item for block in self._blocks("module") for item in block.items.values()), self._segments
        )

    def single(self, key: str) -> View | None:
        """One config or flag, as OFREP spells it."""
        view = self._singles.get(key)
        if view is None:
            for (kind, _), shelf in self._shelves.items():
                if kind != "module" and (item := shelf.get(key)):
                    view = self._singles[key] = View([Block.build([item], self._segments)], Spelling.OFREP)
        return view

    def _blocks(self, *kinds: Kind) -> list[Block]:
        return [
            block for (kind, _), shelf in self._shelves.items() if kind in kinds for block in shelf.blocks
        ]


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
        # Compared as text, because Python takes a condition on true for one on 1.
        edited = {s.id for s in delta.segments or () if repr(s) != repr(self._segments.get(s.id, s))}

        changes: dict[tuple[Kind, bool], dict[str, Item | None]] = {place: {} for place in _PLACES}
        for kind, key in delta.removed:
            changes[kind, False][key] = changes[kind, True][key] = None
        for count, encoded in enumerate(delta.items, 1):
            item = decode_item(encoded)
            changes[item.kind, item.server_only][item.key] = item
            changes[item.kind, not item.server_only][item.key] = None
            if count % _ITEMS_BETWEEN_PAUSES == 0:
                await asyncio.sleep(0)

        shelves = {
            place: await shelf.changed(changes[place], segments, edited)
            for place, shelf in self._shelves.items()
        }
        return Rulebook(shelves, segments)
