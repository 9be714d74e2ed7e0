"""A view is the response of one route for one kind of API key: static entries, then those that depend on the user.

Both parts are in key order, wherever the blocks end, so every edge returns the same bytes.
The static part is joined, hashed and compressed once, not for each request.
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


class StaticBytes:
    """Bytes that are the same in many responses."""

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
        self.static = StaticBytes(
            joined([block.static[response_format] for block in blocks if block.static[response_format]])
        )
        self._choosers = [
            (block.chooser, block.tables[response_format]) for block in blocks if block.tables[response_format]
        ]
        # A larger request must use `chosen_in_steps`.
        self.bytes_at_once = Cost.total(chooser.cost for chooser, _ in self._choosers).bytes_at_once

    def chosen(
        self, attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues | None = None
    ) -> bytes:
        """The entries that follow `static` for this user."""
        entries: list[bytes] = []
        for chooser, table in self._choosers:
            entries += chooser.choose(table, attributes, memberships, now, parsed)
        return b"".join(entries) if self.static.data else joined(entries)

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
        return b"".join(entries) if self.static.data else joined(entries)


def joined(entries: list[bytes]) -> bytes:
    """Joins the entries, without the first one's comma. It changes the list."""
    if entries:
        entries[0] = entries[0][1:]
    return b"".join(entries)
