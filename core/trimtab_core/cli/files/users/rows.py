"""The interface for a source of rows, and its implementation for CSV."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, Protocol

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.text_file import TextFile

LINES_ABOVE_HEADER = 50
# White space, including no-break and zero-width spaces.
PADDING = " \t\n\u00a0\u202f\u200b\ufeff"
_DELIMITERS = ",;\t|"


class Uncalculated(str):
    """A formula without a saved result, because a program wrote it and no spreadsheet has opened it."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str = ","


class RowSource(Protocol):
    name: str

    def top(self) -> list[list[Row]]:
        """Returns the first lines that are not blank. For each line, it lists every way to split it into cells."""

    def rows(self, header: Row) -> Iterator[Row]:
        """Yields the rows below the header."""


class CsvRows:
    def __init__(self, file: TextFile) -> None:
        self._file, self.name = file, file.name

    def top(self) -> list[list[Row]]:
        lines = list(islice(self._file.lines(), LINES_ABOVE_HEADER))
        return [_splits(index, lines) for index, line in enumerate(lines) if line.strip(PADDING + _DELIMITERS)]

    def rows(self, header: Row) -> Iterator[Row]:
        below = islice(self._file.lines(), header.line, None)
        reader = csv.reader(below, delimiter=header.delimiter, skipinitialspace=True, strict=True)
        line = header.line + 1
        try:
            for cells in reader:
                yield Row(line, _trimmed(cells))
                line = header.line + reader.line_num + 1
        except csv.Error as error:
            problem = f"a cell is too long, or its quotes do not close where it ends ({error})."
            raise BadFile(self.name, line, problem) from None


def _splits(index: int, lines: list[str]) -> list[Row]:
    """A quoted cell can span several lines. The row then has the number of its last line."""
    splits = []
    for delimiter in _DELIMITERS:
        for source, strict in ((lines[index:], True), ([lines[index]], False)):
            reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
            with suppress(csv.Error):
                cells = _trimmed(next(reader, []))
                splits.append(Row(index + reader.line_num, cells, delimiter))
    return splits or [Row(index + 1, [lines[index].strip(PADDING)])]


def _trimmed(cells: list[str]) -> list[str]:
    """Exports write ="007" so that a spreadsheet keeps the leading zeros."""
    bare = [cell.strip(PADDING) for cell in cells]
    return [cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell for cell in bare]
