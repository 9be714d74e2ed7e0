"""Reads users from a table, which is a CSV file or a workbook's sheet."""

import re
from collections.abc import Callable, Iterator
from itertools import takewhile

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.users import footers
from trimtab_core.cli.files.users.column_types import Cell, Column, converters
from trimtab_core.cli.files.users.field_mapping import FieldMapping
from trimtab_core.cli.files.users.header import find_header
from trimtab_core.cli.files.users.model import Notes, ReadOptions, User
from trimtab_core.cli.files.users.product_exports import normalise_name
from trimtab_core.cli.files.users.rows import Row, RowSource, Uncalculated

_ROUNDED_ID = re.compile(r"\d([.,]\d+)?E\+\d+")
_FLOAT_ID = re.compile(r"\d{1,15}\.0")
_MAX_FOOTERS = 20
_TOTAL = "a total, not a user"


class TableReader:
    def __init__(self, grid: RowSource, hints: ReadOptions, notes: Notes, advance: Callable[[], None]) -> None:
        """Reads every row once, to infer the type of each column."""
        self._grid, self._hints, self._notes = grid, hints, notes
        self._header = find_header(grid, hints, notes)
        # A list of ids has a generated header, so --id-column does not apply to it.
        self._mapping = FieldMapping(self._header.cells, ReadOptions() if hints.no_header else hints)
        self._mapping.explain(grid.name, self._header.line, notes)
        self._id_index = self._mapping.ids[0]
        self._columns = self._name_columns()
        self._first_id = next((self._id_cell(row) for row in self._filled_rows(unescape=False)), "")
        # pandas writes 7 as 7.0 if the column has an empty cell.
        self._has_float_ids = normalise_name(id_header := self._header.cells[self._id_index]) not in map(
            normalise_name, hints.text
        )
        self._end = self._scan(advance)
        if self._has_float_ids and self._first_id.endswith(".0"):
            notes.add(f"Every id ends in .0, which is dropped. To keep it, give --text {id_header!r}.")

    @property
    def kinds(self) -> dict[str, str]:
        return {column.name: column.kind for column in self._columns.values()}

    def users(self) -> Iterator[User]:
        converts = converters(self._grid.name, list(self._columns.values()), self._header.delimiter)
        readers = list(zip(self._columns, converts, strict=True))
        for line, cells, _ in self._rows_above(self._end):
            if (user_id := self._mapping.id_among(cells)) is not None:
                values = {index: value for index, convert in readers if (value := convert(cells[index])) is not None}
                user_id = str(user_id).removesuffix(".0" if self._has_float_ids else "")
                yield User(line, user_id, self._mapping.properties(values))

    def _name_columns(self) -> dict[int, Column]:
        hints, names = self._hints, self._mapping.names
        if not hints.keep_headers:
            names.update({index: _property_name(name) for index, name in names.items()})
        id_header = self._header.cells[self._id_index]
        columns: dict[int, Column] = {}
        taken = {id_header if hints.keep_headers else _property_name(id_header)}
        for index, name in names.items():
            if name in taken and name in (_property_name(self._header.cells[index]), *map(names.get, columns)):
                problem = f"two columns are called {name!r}. Rename one, or give --keep-headers if their case differs."
                raise BadFile(self._grid.name, self._header.line, problem)
            if name:
                taken.add(name)
                as_text = {normalise_name(name), normalise_name(self._header.cells[index])} & set(
                    map(normalise_name, hints.text)
                )
                columns[index] = Column(name, as_text=bool(as_text), mark=hints.decimal, order=hints.dates)
        for name in hints.text:
            if normalise_name(name) not in map(normalise_name, [*taken, *self._header.cells]):
                raise BadFile(self._grid.name, self._header.line, f"--text names {name!r}, which is not a column.")
        return columns

    def _scan(self, advance: Callable[[], None]) -> float:
        """Returns the line where the footer starts.

        A possible footer row counts as a user only if a user follows it.
        """
        waiting: list[Row] = []
        for row in self._rows_above(float("inf")):
            waiting.append(row)
            if not (self._is_remark(row) or footers.may_be_total(row.cells, self._id_index, self._first_id)):
                while waiting:
                    self._add_row(waiting.pop(0))
            elif len(waiting) > _MAX_FOOTERS:
                self._add_row(waiting.pop(0))
            advance()
        footer: list[tuple[int, str]] = []
        while waiting and (what := self._as_footer(waiting[-1])):
            footer.insert(0, (waiting.pop().line, what))
        for row in waiting:
            self._add_row(row)
        for line, what in footer:
            self._notes.skip(line, what)
        return footer[0][0] if footer else float("inf")

    def _is_remark(self, row: Row) -> bool:
        has_other_cells = len(self._header.cells) > 1 or row.cells[0].startswith("(")
        return has_other_cells and " " not in self._first_id and footers.is_remark(row.cells, self._id_index)

    def _as_footer(self, row: Row) -> str | None:
        if self._is_remark(row):
            return "a remark below the table"
        if footers.is_summary(row.cells, self._id_index, self._first_id):
            return _TOTAL
        if not self._id_cell(row) and (self._mapping.product.lists_visitors or not footers.has_only_figures(row.cells)):
            return None
        is_sum = any(cell.upper().startswith(("=SUM(", "=SUBTOTAL(")) for cell in row.cells if not self._id_cell(row))
        return _TOTAL if is_sum or footers.adds_up(row.cells, (r.cells for r in self._rows_above(row.line))) else None

    def _add_row(self, row: Row) -> None:
        if problem := self._problem_with(row.cells):
            raise BadFile(self._grid.name, row.line, problem)
        if self._mapping.id_among(row.cells) is None:
            if not self._mapping.product.lists_visitors:
                raise BadFile(self._grid.name, row.line, "this row has no id.")
            self._notes.skip(row.line, "a visitor who has no user id")
            return
        self._has_float_ids = self._has_float_ids and bool(_FLOAT_ID.fullmatch(row.cells[self._id_index]))
        for index, column in self._columns.items():
            column.add(Cell(row.line, row.cells[index]))

    def _problem_with(self, cells: list[str]) -> str | None:
        header = self._header.cells
        if len(cells) < len(header) and len(cells) < (width := max([*self._mapping.ids, *self._columns]) + 1):
            return f"the header has {width} cells, and this row only {len(cells)}. Complete it or delete it."
        for index, cell in enumerate(cells):
            if type(cell) is Uncalculated:
                return f"the formula {cell} has no saved result. Open the workbook in a spreadsheet, and save it again."
            if cell and (index >= len(header) or not header[index]):
                return (
                    f"{cell!r} is in column {index + 1}, which has no header. "
                    f"Name the column, or quote the cell that holds {self._header.delimiter!r}."
                )
        user_id = cells[self._id_index]
        if _ROUNDED_ID.fullmatch(user_id):
            return f"a spreadsheet has rounded the id to {user_id}. Export the column again, as text."
        if footers.is_ambiguous_total(user_id):
            return (
                "this row is labelled as a total, but its other cells have text, like a user's row. "
                "Delete it, or clear its text."
            )
        return None

    def _rows_above(self, end: float) -> Iterator[Row]:
        # Auth0 puts an apostrophe before all text, so that a spreadsheet does not treat it as a formula.
        is_escaped = self._first_id.startswith("'") and not self._first_id.endswith("'")
        for row in takewhile(lambda row: row.line < end, self._filled_rows(unescape=is_escaped)):
            if footers.is_total(row.cells, self._id_index):
                self._notes.skip(row.line, _TOTAL)
            else:
                yield row

    def _filled_rows(self, *, unescape: bool) -> Iterator[Row]:
        blanks = self._mapping.product.blanks
        for row in self._grid.rows(self._header):
            if unescape or blanks:
                cells = (cell[1:] if unescape and cell.startswith("'") else cell for cell in row.cells)
                row = Row(row.line, ["" if cell.lower() in blanks else cell for cell in cells])
            if any(row.cells) and row.cells != self._header.cells:
                yield row

    def _id_cell(self, row: Row) -> str:
        return row.cells[self._id_index] if self._id_index < len(row.cells) else ""


def _property_name(header: str) -> str:
    """Plan and PLAN become plan, and Signup Date becomes signup_date. A name such as appVersion does not change."""
    name = "_".join(header.split())
    return name if header[:1].islower() and name == header else name.lower()
