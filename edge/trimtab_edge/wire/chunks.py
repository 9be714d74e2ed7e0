"""Frames cut into WebSocket messages, so that a large one on a thin link still shows signs of life."""

from collections.abc import Iterator

from trimtab_edge import limits
from trimtab_edge.wire.frames import BadFrame

CHUNK_BYTES = 256 * limits.KIB

_MORE, _LAST = b"+", b"."


def split(frame: bytes) -> Iterator[bytes]:
    for start in range(0, len(frame), CHUNK_BYTES):
        end = start + CHUNK_BYTES
        yield (_MORE if end < len(frame) else _LAST) + frame[start:end]


class Joiner:
    def __init__(self, most_bytes: int = limits.FRAME_BYTES) -> None:
        self._most_bytes = most_bytes
        self._held = bytearray()

    def add(self, chunk: bytes) -> bytes | None:
        """The frame, once its last chunk has come."""
        self._held += memoryview(chunk)[1:]
        if len(self._held) > self._most_bytes:
            raise BadFrame(f"it is larger than {limits.in_words(self._most_bytes)}")
        if chunk.startswith(_MORE):
            return None
        frame, self._held = bytes(self._held), bytearray()
        return frame
