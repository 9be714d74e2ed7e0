"""Reads a file as lines of text, in the encoding that is detected or that the user names."""

import codecs
import gzip
import io
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from trimtab_core.cli.files.code_pages import likely_code_pages
from trimtab_core.cli.files.errors import Ambiguous, BadFile
from trimtab_edge import limits
from trimtab_edge.errors import Invalid

# The order matters, because UTF-32's little-endian byte-order mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_NOT_TEXT = {
    _ZIP: "is a workbook or a zip archive, and this command reads text.",
    b"\xd0\xcf\x11\xe0": "is an .xls workbook, or has a password. Save the sheet as CSV, or as .xlsx with no password.",
    _GZIP: "is compressed twice. Unpack it first.",
}
_UNDECODED = re.compile("[\ud800-\udfff]")
_BLOCK = 4096
# A file can be larger than the request that it becomes, because of indentation, comments and wider encodings.
_WHOLE_BYTES = 4 * limits.BULK_BODY_BYTES
# The limits on a decompressed workbook or gzip file. Typical files grow 5 to 30 times.
_EXPANDED_BYTES, _EXPANSION, _ALWAYS_EXPANDED_BYTES = 512 * limits.MIB, 100, 16 * limits.MIB
_SHOWN_CHARS, _SAMPLE_LINES = 100, 200


class TextFile:
    """A text file that can be read more than once, even if it came from a pipe."""

    def __init__(self, name: str, source: BinaryIO, encoding: str | None) -> None:
        self.name, self.source = name, source
        self.size = source.seek(0, io.SEEK_END)
        source.seek(0)
        self._start = source.read(_BLOCK)
        self._marked = next((known for mark, known in _BYTE_ORDER_MARKS.items() if self._start.startswith(mark)), None)
        self._text = io.TextIOWrapper(source, "utf-8")
        self.use_encoding(encoding)

    def use_encoding(self, encoding: str | None) -> None:
        self._encoding = self._marked or encoding or _unmarked(self._start)
        self._may_guess = not (self._marked or encoding) and self._encoding == "utf-8"
        try:
            "".encode(self._encoding)
        except LookupError:
            raise Invalid(f"There is no encoding {encoding!r}. For Western Windows, use cp1252.") from None
        self._text = io.TextIOWrapper(self._text.detach(), self._encoding, "surrogateescape")

    @property
    def is_zip(self) -> bool:
        return self._start.startswith(_ZIP)

    @property
    def position(self) -> int:
        return self.source.tell()

    def lines(self) -> Iterator[str]:
        """Yields the lines, with every kind of line ending converted to a line feed."""
        for magic, problem in _NOT_TEXT.items():
            if self._start.startswith(magic):
                raise Invalid(f"{self.name} {problem}")
        self._text.seek(0)
        number = 0
        try:
            while line := self._text.readline():
                number += 1
                if _UNDECODED.search(line):
                    raise self._undecodable(number, line)
                if "\0" in line:
                    raise BadFile(self.name, number, "there is a NUL character here, which text never has.")
                # Concatenated files have byte-order marks on later lines, and DOS ends a file with Ctrl-Z.
                yield line.lstrip("\ufeff").removesuffix("\x1a")
        except UnicodeError:
            raise self._undecodable(None, "") from None

    def whole(self) -> str:
        if self.size > _WHOLE_BYTES:
            raise BadFile(self.name, None, f"it exceeds the limit of {limits.in_words(_WHOLE_BYTES)}.")
        text = "".join(self.lines())
        if not text.strip():
            raise BadFile(self.name, None, "it is empty.")
        return text

    def _undecodable(self, number: int | None, line: str) -> BadFile:
        problem = f"this is not {self._encoding.upper()} text."
        if self._may_guess and self._is_mostly_utf8():
            return BadFile(
                self.name, number, f"{problem} Other lines are, so the file mixes encodings. Retype the line."
            )
        if not (self._may_guess and (pages := likely_code_pages(map(_as_bytes, self._raw_lines())))):
            advice = "Name the file's code page, as in --encoding cp1252 for Western Windows, or save it as UTF-8."
            return BadFile(self.name, number, f"{problem} {advice}")
        others = f" (or else {', '.join(pages[1:4])})" if pages[1:] else ""
        # Only the question shows the line. An error may end up in a log, and the line may hold a secret.
        start = max(len(_UNDECODED.split(line, 1)[0]) - _SHOWN_CHARS // 2, 0)
        shown = _as_bytes(line).decode(pages[0], "replace")[start : start + _SHOWN_CHARS].strip()
        return Ambiguous(
            self.name,
            number,
            f"{problem} Name the file's code page, most likely --encoding {pages[0]}{others}, or save it as UTF-8.",
            f"this is not UTF-8 text. In the code page {pages[0]}, the line reads:\n    {shown}\nIs that right?",
            {pages[0]: {"encoding": pages[0]}},
        )

    def _raw_lines(self) -> Iterator[str]:
        self._text.seek(0)
        return iter(self._text.readline, "")

    def _is_mostly_utf8(self) -> bool:
        """If this is true, decoding with a code page would corrupt the lines that are valid UTF-8."""
        beyond_ascii = islice((line for line in self._raw_lines() if not line.isascii()), _SAMPLE_LINES)
        return sum(-1 if _UNDECODED.search(line) else 1 for line in beyond_ascii) >= 0


@contextmanager
def open_text_file(path: str, encoding: str | None) -> Iterator[TextFile]:
    """Opens a file, or standard input for `-`. A gzip file is decompressed."""
    name = "standard input" if path == "-" else path
    with ExitStack() as stack:
        try:
            source: BinaryIO = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
            if path == "-" or not source.seekable():
                piped, source = source, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(piped, source)
                source.seek(0)
            if source.read(len(_GZIP)) == _GZIP:
                packed, source = source, stack.enter_context(tempfile.TemporaryFile())
                _gunzip(name, packed, source)
        except OSError as error:
            raise Invalid(f"Cannot read {path}: {error.strerror}.") from None
        yield TextFile(name, source, encoding)


def check_expansion(name: str, packed: int, expanded: int) -> None:
    """A small compressed file must not fill the memory or the disk."""
    most = min(max(_EXPANSION * packed, _ALWAYS_EXPANDED_BYTES), _EXPANDED_BYTES)
    if expanded > most:
        problem = f"it expands to more than {most // limits.MIB} MiB, the limit for a compressed file of its size."
        raise BadFile(name, None, f"{problem} Unpack it, or save it as CSV.")


def _gunzip(name: str, packed: BinaryIO, target: BinaryIO) -> None:
    size = packed.seek(0, io.SEEK_END)
    packed.seek(0)
    try:
        with gzip.open(packed) as unpacked:
            while block := unpacked.read(limits.MIB):
                check_expansion(name, size, target.tell() + len(block))
                target.write(block)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise BadFile(name, None, "this gzip file is damaged or incomplete.") from None


def _as_bytes(line: str) -> bytes:
    return line.encode("utf-8", "surrogateescape")


def _unmarked(start: bytes) -> str:
    """Detects UTF-16 without a byte-order mark. Only UTF-16 has a zero byte in every comma, quote and line ending."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) * 16 <= len(start):
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"
