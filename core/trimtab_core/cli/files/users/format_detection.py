"""Chooses the reader for a user file from its content, because the file's name may be wrong or missing."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import islice

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.parsers.json_parser import opening_bracket
from trimtab_core.cli.files.text_file import TextFile
from trimtab_core.cli.files.users.json_reader import JsonReader
from trimtab_core.cli.files.users.model import Notes, Reader, ReadOptions
from trimtab_core.cli.files.users.rows import LINES_ABOVE_HEADER, CsvRows
from trimtab_core.cli.files.users.table_reader import TableReader
from trimtab_core.cli.files.users.workbook import Workbook

# A title such as "[Export] Users", or a list of ids such as {5B1F...}, starts with a bracket too.
_NOT_JSON = re.compile(r"\s*(?:\[[^\W\d][^\]\n]*\]|\{[0-9A-Fa-f-]{36}\})")


@contextmanager
def readers(file: TextFile) -> Iterator[Callable[[ReadOptions, Notes, Callable[[], None]], Reader]]:
    """Yields a function that creates a reader. Call it again after each question, with more hints."""
    with ExitStack() as cleanup:
        workbook = cache(lambda: Workbook(file, cleanup))

        def make(hints: ReadOptions, notes: Notes, advance: Callable[[], None]) -> Reader:
            if file.is_zip:
                return TableReader(workbook().sheet_of_users(hints, notes), hints, notes, advance)
            if hints.sheet is not None:
                raise BadFile(file.name, None, "--sheet is for workbooks, and this file is text.")
            start = "".join(islice(filter(str.strip, file.lines()), LINES_ABOVE_HEADER))
            if opening_bracket(start) and not _NOT_JSON.match(start):
                return JsonReader(file, hints, notes)
            return TableReader(CsvRows(file), hints, notes, advance)

        yield make
