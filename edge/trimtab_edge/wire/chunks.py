"""Splits frames into WebSocket messages, so that a large frame on a slow link does not cause a timeout.

A chunk starts with a mark that says whether more follow. For an edge that reports INTERLEAVED_FRAMES, the chunks of a
large frame also carry the frame's number, so that other frames can pass between them.
"""

from collections.abc import Iterator

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from trimtab_edge import limits
from trimtab_edge.wire.frames import BadFrame, verify_header
from trimtab_edge.wire.messages import Update

CHUNK_BYTES = 32 * limits.KIB
# The first release sends chunks of 256 KiB.
LARGEST_MESSAGE_BYTES = 512 * limits.KIB
# How many numbered frames may be in progress at once.
MOST_INTERLEAVED = 4

_MORE, _LAST = b"+", b"."
_NUMBERED_MORE, _NUMBERED_LAST = b">", b"="
_LONGEST_HEAD = 64 * limits.KIB


def split(*parts: bytes, number: int | None = None) -> Iterator[bytes]:
    """The chunks of the frame that the parts make up. It copies one chunk at a time."""
    more, last = (_MORE, _LAST) if number is None else (_NUMBERED_MORE, _NUMBERED_LAST)
    label, left = b"" if number is None else bytes([number]), sum(map(len, parts))
    for part in (b"".join(parts),) if left <= CHUNK_BYTES else parts:
        for start in range(0, len(part), CHUNK_BYTES):
            content = part[start : start + CHUNK_BYTES]
            left -= len(content)
            yield (more if left else last) + label + content


class Joiner:
    """A frame may grow past FRAME_BYTES only as far as its header, signed with `core_key`, says that it will."""

    def __init__(self, core_key: Ed25519PublicKey | None = None) -> None:
        self._core_key = core_key
        self._partial: dict[bytes, bytearray] = {}
        self._announced: dict[bytes, int] = {}

    def add(self, chunk: bytes) -> bytes | None:
        """A frame, once its last chunk has come."""
        label = chunk[1:2] if chunk.startswith((_NUMBERED_MORE, _NUMBERED_LAST)) else b""
        if label and label[0] >= MOST_INTERLEAVED:
            raise BadFrame("too many frames are under way at once")
        held = self._partial.setdefault(label, bytearray())
        held += memoryview(chunk)[1 + len(label) :]
        if len(held) > self._announced.get(label, limits.FRAME_BYTES):
            self._announced[label] = self._signed_size(held)
        if chunk.startswith((_MORE, _NUMBERED_MORE)):
            return None
        self._announced.pop(label, None)
        return bytes(self._partial.pop(label))

    def _signed_size(self, held: bytearray) -> int:
        start = bytes(held[:_LONGEST_HEAD])
        try:
            header, rest = verify_header(self._core_key, start) if self._core_key else (None, memoryview(b""))
        except BadFrame:
            header = None
        if isinstance(header, Update):
            size = len(start) - len(rest) + sum(section.size for section in header.sections)
            if len(held) <= size:
                return size
        raise BadFrame(
            f"it is larger than {limits.in_words(limits.FRAME_BYTES)}, and larger than its signed header says"
        )
