"""A file's bytes as lines of text, in the encoding that the file marks or the user names."""

import codecs
import io
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from trimtab_edge import limits
from trimtab_edge.errors import Invalid

# UTF-32's first mark starts as UTF-16's does, so the order counts.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive. Save the sheet as CSV, or unpack the archive.",
    b"\xd0\xcf\x11\xe0": "is a workbook. Save the sheet as CSV.",
    b"\x1f\x8b": "is compressed. Unpack it first.",
}
_UNDECODED = re.compile("[\ud800-\udfff]")
_BLOCK = 4096
# A file has more bytes than the request that is made of it: indents, comments, wider encodings.
_WHOLE_BYTES = 4 * limits.BULK_BODY_BYTES


class BadFile(Invalid):
    def __init__(self, name: str, line: int | None, problem: str) -> None:
        super().__init__(f"{name}, line {line}: {problem}" if line else f"{name}: {problem}")


class TextFile:
    """It can be read more than once."""

    def __init__(self, name: str, source: BinaryIO, encoding: str | None) -> None:
        self.name, self._source = name, source
        self.size = source.seek(0, io.SEEK_END)
        source.seek(0)
        start = source.read(_BLOCK)
        for magic, problem in _NOT_TEXT.items():
            if start.startswith(magic):
                raise Invalid(f"{name} {problem}")
        marked = next((known for mark, known in _MARKS.items() if start.startswith(mark)), None)
        self._encoding = marked or encoding or _unmarked(start)
        try:
            self._text = io.TextIOWrapper(source, self._encoding, "surrogateescape")
        except LookupError:
            raise Invalid(f"There is no encoding {encoding!r}. Windows' Western one is cp1252.") from None

    @property
    def position(self) -> int:
        return self._source.tell()

    def lines(self) -> Iterator[str]:
        """Each ends in a line feed at most, however the file ends its lines."""
        self._text.seek(0)
        number = 0
        try:
            while line := self._text.readline():
                number += 1
                if _UNDECODED.search(line):
                    raise self._undecodable(number)
                if "\0" in line:
                    raise BadFile(self.name, number, "there is a NUL character here, which text never has.")
                # Files that were joined have marks further down, and DOS ends a file with Ctrl-Z.
                yield line.lstrip("\ufeff").removesuffix("\x1a")
        except UnicodeError:
            raise self._undecodable(None) from None

    def whole(self) -> str:
        if self.size > _WHOLE_BYTES:
            raise BadFile(self.name, None, f"is past the limit of {limits.in_words(_WHOLE_BYTES)}.")
        text = "".join(self.lines())
        if not text.strip():
            raise BadFile(self.name, None, "it is empty.")
        return text

    def _undecodable(self, line: int | None) -> BadFile:
        return BadFile(
            self.name,
            line,
            f"this is not {self._encoding.upper()} text. Name the file's code page, "
            "as in --encoding cp1252 for Western Windows, or save the file as UTF-8.",
        )


@contextmanager
def opened(path: str, encoding: str | None) -> Iterator[TextFile]:
    """`-` is standard input."""
    with ExitStack() as stack:
        try:
            source: BinaryIO = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            if path == "-" or not source.seekable():
                piped, source = source, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(piped, source)
        except OSError as error:
            raise Invalid(f"Cannot read {path}: {error.strerror}.") from None
        yield TextFile("standard input" if path == "-" else path, source, encoding)


def _unmarked(start: bytes) -> str:
    """No other text has zero bytes, and UTF-16 has one in every comma, quote and line end."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 16 <= len(start):
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"
