"""A view is what one route shows one kind of key: fixed entries first, then those that a request chooses.

Both halves are in key order wherever the blocks happen to end, so every edge gives the same bytes.
With the fixed half in one piece, it is joined, hashed and compressed once and not per request.
"""

from collections.abc import Container, Sequence
from functools import cached_property

from isal import isal_zlib
from xxhash import xxh3_64_intdigest

from trimtab_edge.node.blocks import Block
from trimtab_edge.node.spellings import Spelling
from trimtab_edge.rules.model import Attributes


class Fixed:
    """Bytes that are the same in many answers."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.hash = xxh3_64_intdigest(data)

    @cached_property
    def deflated(self) -> bytes:
        """Deflate blocks that end on a byte and refer to nothing before them, so they fit in any stream."""
        deflater = isal_zlib.compressobj(2, wbits=-15)
        return deflater.compress(self.data) + deflater.flush(isal_zlib.Z_FULL_FLUSH)


class View:
    def __init__(self, blocks: Sequence[Block], spelling: Spelling) -> None:
        self.fixed = Fixed(b"".join([block.fixed[spelling] for block in blocks])[1:])
        self._choosers = [(block.choose, block.tables[spelling]) for block in blocks if block.tables[spelling]]

    def chosen(self, attributes: Attributes, memberships: Container[str], now: float) -> bytes:
        """The entries that follow `fixed` for this user."""
        entries: list[bytes] = []
        for choose, table in self._choosers:
            entries += choose(table, attributes, memberships, now)
        joined = b"".join(entries)
        return joined if self.fixed.data else joined[1:]
