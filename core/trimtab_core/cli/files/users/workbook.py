"""Reads the sheets of an .xlsx workbook as rows of cells."""

import datetime
import io
import pickle
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import islice
from typing import IO, Any

from trimtab_core.cli.files.errors import Ambiguous, BadFile
from trimtab_core.cli.files.text_file import TextFile, check_expansion
from trimtab_core.cli.files.users.header import named_header
from trimtab_core.cli.files.users.model import Notes, ReadOptions
from trimtab_core.cli.files.users.numbers import Number
from trimtab_core.cli.files.users.rows import LINES_ABOVE_HEADER, PADDING, Row, Uncalculated

# A sheet can declare rows and columns that it does not store, so the file's size does not limit their number.
_MAX_ROWS, _MAX_CELLS = 2**20, 50_000_000
_PRECISE_DIGITS = 15


class Workbook:
    def __init__(self, file: TextFile, cleanup: ExitStack) -> None:
        self.file, self.cleanup = file, cleanup
        with _reading(file.name), zipfile.ZipFile(file.source) as archive:
            # zipfile never unpacks more than the size that an entry declares.
            check_expansion(file.name, file.size, sum(entry.file_size for entry in archive.infolist()))
            if "xl/workbook.xml" not in archive.namelist():
                problem = "this zip archive is not an .xlsx workbook. Unpack it, or save the sheet as .xlsx or CSV."
                raise BadFile(file.name, None, problem)
            self.awaits_calculation = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            self.formulas = self._load(data_only=False)
        self._sheets = [Sheet(self, sheet.title) for sheet in self.formulas.worksheets]

    @cached_property
    def results(self) -> Any:
        """openpyxl loads either the formulas or their saved results."""
        return self._load(data_only=True)

    def _load(self, *, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(self.file.source, read_only=True, data_only=data_only, keep_links=False)

    def sheet_of_users(self, hints: ReadOptions, notes: Notes) -> "Sheet":
        name, titles = self.file.name, ", ".join(repr(sheet.title) for sheet in self._sheets)
        if hints.sheet is not None:
            if named := [sheet for sheet in self._sheets if sheet.title.casefold() == hints.sheet.casefold()]:
                return named[0]
            raise BadFile(name, None, f"there is no sheet {hints.sheet!r}. The sheets are {titles}.")
        filled = [s for s in self._sheets if self.formulas[s.title].sheet_state == "visible" and s.top()]
        fitting = [sheet for sheet in filled if named_header(sheet.top(), hints)] or filled
        if not fitting:
            raise BadFile(name, None, "there are no users here.")
        if fitting[1:]:
            doubt = f"the users may be on any of the sheets {', '.join(repr(sheet.title) for sheet in fitting)}."
            choices = {sheet.title: {"sheet": sheet.title} for sheet in fitting}
            raise Ambiguous(name, None, f"{doubt} Name one with --sheet.", f"{doubt} Which one is it?", choices)
        if filled[1:]:
            notes.add(f"The users are taken from the sheet {fitting[0].title!r}. No other sheet has an id column.")
        return fitting[0]


class Sheet:
    def __init__(self, workbook: Workbook, title: str) -> None:
        self._workbook, self.title = workbook, title
        self.name = f"{workbook.file.name}, sheet {title!r}"

    def top(self) -> list[list[Row]]:
        with _reading(self.name):
            return [[row] for row in islice(self._parse(), LINES_ABOVE_HEADER)]

    def rows(self, header: Row) -> Iterator[Row]:
        spool, position = self._spool, 0
        end = spool.seek(0, io.SEEK_END)
        while position < end:
            spool.seek(position)
            row, position = pickle.load(spool), spool.tell()
            if row.line > header.line:
                yield Row(row.line, row.cells + [""] * (len(header.cells) - len(row.cells)))

    @cached_property
    def _spool(self) -> IO[bytes]:
        """A temporary file of parsed rows, because the rows are read several times and parsing is slow."""
        spool = self._workbook.cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with _reading(self.name):
            for row in self._parse():
                pickle.dump(row, spool)
        return spool

    def _parse(self) -> Iterator[Row]:
        """Yields the rows that are not blank."""
        results: Iterator[tuple[int, Any]] | None = None
        count = 0
        for line, cells in self._numbered(self._workbook.formulas):
            if line > _MAX_ROWS or (count := count + len(cells)) > _MAX_CELLS:
                raise BadFile(self.name, None, f"it has more than {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells.")
            if any(cell.data_type == "f" for cell in cells):
                results = results or self._numbered(self._workbook.results)
                saved = next(row for number, row in results if number == line)
                texts = [self._result(cell, result) for cell, result in zip(cells, saved, strict=True)]
            else:
                texts = [_as_text(cell) for cell in cells]
            while texts and not texts[-1]:
                texts.pop()
            if texts:
                yield Row(line, texts)

    def _numbered(self, book: Any) -> Iterator[tuple[int, Any]]:
        sheet = book[self.title]
        sheet.reset_dimensions()  # Some programs declare a size of one cell.
        return enumerate(sheet.iter_rows(), 1)

    def _result(self, cell: Any, result: Any) -> str:
        # Libraries that write workbooks save no result, or save 0 instead.
        is_missing = result.value is None or (result.value == 0 and self._workbook.awaits_calculation)
        if cell.data_type == "f" and result.data_type == "n" and is_missing:
            return Uncalculated(getattr(cell.value, "text", cell.value))
        return _as_text(result)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"):  # openpyxl warns about styles and extensions that it skips.
        try:
            yield
        except BadFile:
            raise
        except Exception as error:  # openpyxl raises a different error for each part that can be damaged.
            problem = f"this workbook is damaged ({type(error).__name__}). Save the sheet as CSV, or as a new .xlsx."
            raise BadFile(name, None, problem) from None


def _as_text(cell: Any) -> str:
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return _as_number(value, cell.number_format or "")
    if isinstance(value, datetime.datetime):
        is_day = value.time() == datetime.time() and "h" not in cell.number_format.lower()
        return value.date().isoformat() if is_day else value.isoformat()
    return str(value).strip(PADDING)


def _as_number(value: float, number_format: str) -> str:
    """A format such as 00000 keeps the leading zeros of an id or a postal code. 0.00 keeps the last zero of 1.10."""
    if abs(value) >= 10**_PRECISE_DIGITS:
        is_exact = isinstance(value, int) and len(str(abs(value)).rstrip("0")) > _PRECISE_DIGITS
        return str(value) if is_exact else Number(re.sub(r"\.?0*E", "E", f"{value:.14E}"))
    text = f"{value:.{_PRECISE_DIGITS}g}"
    if re.fullmatch(r"0+", number_format) and text.isdigit() and len(text) < len(number_format):
        return text.zfill(len(number_format))
    if re.fullmatch(r"0\.0+", number_format) and re.fullmatch(r"\d+\.\d+", text):
        text = text.ljust(text.index(".") + len(number_format) - 1, "0")
    return Number(text)
