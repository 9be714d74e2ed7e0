"""A view is what one route shows one kind of key: fixed entries first, then those that a request chooses.

Both halves are in key order wherever the blocks happen to end, so every edge gives the same bytes.
With the fixed half in one piece, it is joined, hashed and compressed once and not per request.
"""

from collections.abc import Container, Sequence

from isal import isal_zlib
from xxhash import xxh3_64_intdigest

from trimtab_edge.compiled.blocks import Block
from trimtab_edge.compiled.response_formats import ResponseFormat
from trimtab_edge.rules.costs import Cost
from trimtab_edge.rules.model import Attributes
from trimtab_edge.rules.parsed_values import ParsedValues
from trimtab_edge.rules.steps import Steps


class Fixed:
    """Bytes that are the same in many answers."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.hash = xxh3_64_intdigest(data)
        # Not a cached_property, whose lock would make the event loop wait for a thread that compresses another.
        self._deflated: bytes | None = None

    @property
    def deflated(self) -> bytes:
        """Deflate blocks that end on a byte and refer to nothing before them, so they fit in any stream."""
        if self._deflated is None:
            deflater = isal_zlib.compressobj(2, wbits=-15)
            self._deflated = deflater.compress(self.data) + deflater.flush(isal_zlib.Z_FULL_FLUSH)
        return self._deflated


class View:
    def __init__(self, blocks: Sequence[Block], response_format: ResponseFormat) -> None:
        self.fixed = Fixed(joined([block.fixed[response_format] for block in blocks if block.fixed[response_format]]))
        self._choosers = [
            (block.chooser, block.tables[response_format]) for block in blocks if block.tables[response_format]
        ]
        # A larger request must use `chosen_in_steps`.
        self.bytes_at_once = Cost.total(chooser.cost for chooser, _ in self._choosers).bytes_at_once

    def chosen(
        self, attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues | None = None
    ) -> bytes:
        """The entries that follow `fixed` for this user."""
        entries: list[bytes] = []
        for chooser, table in self._choosers:
            entries += chooser.choose(table, attributes, memberships, now, parsed)
        return b"".join(entries) if self.fixed.data else joined(entries)

    def chosen_in_steps(
        self, attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues, size: int
    ) -> Steps[bytes]:
        """`size` is the bytes of the request that the attributes came in."""
        entries: list[bytes] = []
        for chooser, table in self._choosers:
            if size <= chooser.bytes_at_once:
                entries += chooser.choose(table, attributes, memberships, now, parsed)
            else:
                entries += yield from chooser.choose_in_steps(table, attributes, memberships, now, parsed)
            yield None
        return b"".join(entries) if self.fixed.data else joined(entries)


def joined(entries: list[bytes]) -> bytes:
    """Without the first entry's comma. It changes the list."""
    if entries:
        entries[0] = entries[0][1:]
    return b"".join(entries)
