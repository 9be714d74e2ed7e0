"""Finds a table's header, or detects that it has none."""

import re

from trimtab_core.cli.files.errors import Ambiguous, BadFile
from trimtab_core.cli.files.users.field_mapping import FieldMapping, missing_id_error
from trimtab_core.cli.files.users.model import Notes, ReadOptions
from trimtab_core.cli.files.users.product_exports import firebase_header, normalise_name
from trimtab_core.cli.files.users.rows import Row, RowSource

_DATA = re.compile(r"\S[^\s@]*+@\S+|[-\d.,:/ ]+|[A-Za-z]{1,9}[-_]\d+")
_LIST_HEADER = re.compile(
    r"(user|customer|account|member|contact|distinct|external|device|person)?(u?u?ids?|s|e?mails?|emailaddress(es)?)?"
)
# An Auth0 id, such as google-oauth2|1034.
_PROVIDER_ID = re.compile(r"[a-z][\w-]*(\|[\w-]+)?\|[^\s|\d]*+\d[^\s|]*")
_NOT_AN_ID = re.compile(r"\s|=[^=]|^<")


def find_header(grid: RowSource, hints: ReadOptions, notes: Notes) -> Row:
    """Skips any titles above the header. For a file without a header, it creates one just above the first row."""
    top = grid.top()
    if not top:
        raise BadFile(grid.name, None, "there are no users here.")
    if not hints.no_header and (header := named_header(top, hints)):
        return header
    widest = [max(splits, key=_width) for splits in top]
    if all(_width(row) == 1 or _PROVIDER_ID.fullmatch("|".join(row.cells)) for row in widest if row.delimiter == "|"):
        widest = [max((row for row in splits if row.delimiter != "|"), key=_width) for splits in top]
    likeliest = max(widest, key=_width)
    if _width(likeliest) == 1 and (hints.no_header or not hints.id_column):
        return _list_header(grid.name, widest, hints, notes)
    if hints.no_header:
        raise BadFile(grid.name, likeliest.line, "--no-header is for a list of ids, but this line has several cells.")
    if any(map(_DATA.fullmatch, likeliest.cells[:1])):
        problem = "the table has no header. Add a first line that names the columns, with id for the ids."
        raise BadFile(grid.name, likeliest.line, problem)
    raise missing_id_error(grid.name, likeliest.line, "column", likeliest.cells, hints)


def named_header(top: list[list[Row]], hints: ReadOptions) -> Row | None:
    """Returns the first line that has the name of an id column."""
    for row in top[0] if top else ():
        if names := firebase_header(row.cells):
            return Row(row.line - 1, names, row.delimiter)
    widths_above: set[int] = set()
    for splits in top:
        if naming := [row for row in splits if FieldMapping(row.cells, hints).ids]:
            header = max(naming, key=lambda row: len(row.cells))
            # If the header has no id column, ID may appear as a value in a row. It is the code of Indonesia.
            if not (len(header.cells) in widths_above and any(map(_DATA.fullmatch, header.cells))):
                return header
        widths_above.update(map(_width, splits))
    return None


def _list_header(name: str, rows: list[Row], hints: ReadOptions, notes: Notes) -> Row:
    """The file has one column, and the first line may be a header or an id."""
    first, *rest = ["".join(row.cells) for row in rows]
    line, delimiter = rows[0].line, max(rows, key=lambda row: len(row.cells)).delimiter
    names = ["id" if cell else "" for cell in rows[0].cells]
    if hints.no_header:
        return Row(line - 1, names, delimiter)
    if _LIST_HEADER.fullmatch(normalise_name(first)):
        notes.add(f"The ids are taken from the only column, {first!r}.")
        return Row(line, names, delimiter)
    if odd := [row for row in rows[bool(rest) :] if _NOT_AN_ID.search("".join(row.cells))]:
        problem = "this is not an id, and no line above has a column called id, user_id or distinct_id."
        raise BadFile(name, odd[0].line, f"{problem} Name one with --id-column. For a list of ids, give --no-header.")
    if _NOT_AN_ID.search(first) or (rest and _is_word(first) and not any(map(_is_word, rest))):
        doubt = f"{first[:60]!r} may be a header or an id."
        choices: dict[str, dict[str, object]] = {"a header": {"id_column": first}, "an id": {"no_header": True}}
        advice = f"For a header, give --id-column {first[:60]!r}. For an id, give --no-header."
        raise Ambiguous(name, line, f"{doubt} {advice}", f"{doubt} Which is it?", choices)
    notes.add(f"The file has no header, so each line is read as an id, starting with {first!r}.")
    return Row(line - 1, names, delimiter)


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_word(text: str) -> bool:
    return not re.search(r"[\d@]", text)
