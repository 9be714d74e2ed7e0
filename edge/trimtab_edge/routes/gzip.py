"""Builds a gzip response from parts. Most of the parts were compressed in advance."""

import struct
from collections.abc import Sequence

from isal import isal_zlib

from trimtab_edge.compiled.views import StaticBytes

_HEADER = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"
_STORED = struct.Struct("<BHH")
_TRAILER = struct.Struct("<II")
_LAST_BLOCK = b"\x03\x00"
# isal's level 0 still compresses. It takes half the time of level 1, for a tenth more bytes in all.
_QUICKEST = 0
# Below this, starting a compressor costs more time than the bytes saved are worth.
_WORTH_DEFLATING = 512


def gzip(parts: Sequence[bytes | StaticBytes]) -> list[bytes]:
    """Returns a list of pieces, so that the parts that were compressed in advance are not copied."""
    pieces, checksum, size = [_HEADER], 0, 0
    for part in parts:
        if not isinstance(part, bytes):
            data = part.data
            pieces.append(part.deflated)
        elif len(data := part) < _WORTH_DEFLATING:
            pieces += _STORED.pack(0, len(data), len(data) ^ 0xFFFF), data
        else:
            deflater = isal_zlib.compressobj(_QUICKEST, wbits=-15)
            pieces += deflater.compress(data), deflater.flush(isal_zlib.Z_FULL_FLUSH)
        checksum = isal_zlib.crc32(data, checksum)
        size += len(data)
    pieces += _LAST_BLOCK, _TRAILER.pack(checksum, size)
    return pieces
