"""Users in CSV, as spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from trimtab_core.cli.files.columns import Cell, Column, converters
from trimtab_core.cli.files.dates import Order
from trimtab_core.cli.files.numbers import Mark
from trimtab_core.cli.files.text import BadFile, TextFile
from trimtab_core.cli.files.users import User, find_id, letters_of, no_id

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 50
# Spaces, the unbreakable and the invisible ones too.
_PADDING = " \t\n\u00a0\u202f\u200b\ufeff"
_ROUNDED_ID = re.compile(r"\d([.,]\d+)?E\+\d+")
_FOOTER = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


@dataclass(frozen=True)
class Hints:
    """What the user knows and the file does not say."""

    id_column: str | None = None
    decimal: Mark | None = None
    dates: Order | None = None
    text: tuple[str, ...] = ()
    keep_headers: bool = False


class UserTable:
    def __init__(self, file: TextFile, hints: Hints) -> None:
        self._file, self._hints = file, hints
        self._header_line, self._delimiter, self._header = self._find_header()
        self._id_index = self._header.index(find_id(self._header, hints.id_column) or "")
        self._columns = self._name_columns()

    @property
    def kinds(self) -> dict[str, str]:
        return {column.name: column.kind for column in self._columns.values()}

    def survey(self, advance: Callable[[], None]) -> None:
        """Reads every row, to learn what each column holds. `users` relies on it."""
        for line, cells in self._rows():
            for index, column in self._columns.items():
                column.see(Cell(line, cells[index]))
            advance()

    def users(self) -> Iterator[User]:
        converts = converters(self._file.name, list(self._columns.values()), self._delimiter)
        readers = list(zip(self._columns.items(), converts, strict=True))
        for line, cells in self._rows():
            values = ((column.name, convert(cells[index])) for (index, column), convert in readers)
            yield User(line, cells[self._id_index], {name: v for name, v in values if v is not None})

    def _find_header(self) -> tuple[int, str, list[str]]:
        """The first line with a cell that names the id. Whatever is above it is a title."""
        for number, line in enumerate(islice(self._file.lines(), _LINES_ABOVE_HEADER), 1):
            splits = []
            for delimiter in _DELIMITERS:
                with suppress(csv.Error):
                    cells = _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
                    if find_id(cells, self._hints.id_column):
                        splits.append((number, delimiter, cells))
            if splits:
                return max(splits, key=lambda split: len(split[2]))
        raise BadFile(self._file.name, 1, f"no header has a column called {no_id(self._hints.id_column)}.")

    def _name_columns(self) -> dict[int, Column]:
        hints, columns, taken = self._hints, {}, set()
        for index, written in enumerate(self._header):
            name = written if hints.keep_headers else _property_name(written)
            if name in taken:
                raise BadFile(self._file.name, self._header_line, f"two columns are called {name!r}.")
            if name:
                taken.add(name)
            if name and index != self._id_index:
                as_text = letters_of(name) in map(letters_of, hints.text)
                columns[index] = Column(name, as_text=as_text, mark=hints.decimal, order=hints.dates)
        for name in hints.text:
            if letters_of(name) not in map(letters_of, taken):
                raise BadFile(self._file.name, self._header_line, f"--text names {name!r}, which is no column.")
        return columns

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        below = islice(self._file.lines(), self._header_line, None)
        reader = csv.reader(below, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        named = {self._id_index, *self._columns}
        line, width = self._header_line + 1, max(named) + 1
        try:
            for row in reader:
                cells = _trimmed(row)
                if any(cells) and cells != self._header:
                    if problem := self._problem_with(cells, named, width):
                        raise BadFile(self._file.name, line, problem)
                    yield line, cells
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            problem = f"a cell is too long, or its quotes do not close where it ends ({error})."
            raise BadFile(self._file.name, line, problem) from None

    def _problem_with(self, cells: list[str], named: set[int], width: int) -> str | None:
        if len(cells) < width:
            return f"the header has {width} cells, and this row only {len(cells)}. Complete it or delete it."
        if len(cells) > len(named):
            for index, cell in enumerate(cells):
                if cell and index not in named:
                    return (
                        f"{cell!r} is in column {index + 1}, which has no header. "
                        f"Name the column, or quote the cell that holds {self._delimiter!r}."
                    )
        user_id = cells[self._id_index]
        if not user_id:
            return "this row has no id."
        if _ROUNDED_ID.fullmatch(user_id):
            return f"a spreadsheet has rounded the id to {user_id}. Export the column again, as text."
        return "this row is a total, not a user. Delete it." if _FOOTER.fullmatch(user_id) else None


def _trimmed(cells: list[str]) -> list[str]:
    """Exports write ="007" to keep a spreadsheet from dropping the zeros."""
    bare = [cell.strip(_PADDING) for cell in cells]
    return [cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell for cell in bare]


def _property_name(header: str) -> str:
    """Plan and PLAN are plan, and Signup Date is signup_date. A name such as appVersion stays."""
    name = "_".join(header.split())
    return name if header[:1].islower() and name == header else name.lower()
