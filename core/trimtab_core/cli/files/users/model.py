"""The input and output types that all readers of user files share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.users.dates import DateOrder
from trimtab_core.cli.files.users.numbers import DecimalMark
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.values import check_json


@dataclass(frozen=True)
class ReadOptions:
    """Options and answers that say how to read the file."""

    id_column: str | None = None
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    text: tuple[str, ...] = ()
    keep_headers: bool = False
    no_header: bool = False
    sheet: str | None = None
    # Whether to ask if several columns could be the id. Otherwise the usual column is used, with a note.
    ask_for_id: bool = False
    # The answer to that question. Unlike `id_column`, it may be missing from a JSON record.
    preferred_id: str | None = None


class User(NamedTuple):
    line: int
    id: str
    properties: dict[str, Any]


class Notes:
    """Notes about how the file was read. Each note is stored once, even if the file is read several times."""

    def __init__(self) -> None:
        self._lines: dict[str, list[int]] = {}

    def add(self, text: str) -> None:
        self._lines.setdefault(text, [])

    def skip(self, line: int, what: str) -> None:
        lines = self._lines.setdefault(what, [])
        if not lines or line > lines[-1]:
            lines.append(line)

    def __iter__(self) -> Iterator[str]:
        for text, lines in self._lines.items():
            more = f" and {len(lines) - 1:,} more" if lines[1:] else ""
            yield f"Skipped line {lines[0]}{more}: {text}." if lines else text


class Reader(Protocol):
    @property
    def kinds(self) -> dict[str, str]:
        """The type of each column, if the file is a table."""

    def users(self) -> Iterator[User]:
        """Reads the users from the start of the file."""


def check_user(file: str, user: User) -> None:
    """Rejects a user that the core would reject, so that the import fails before anything is sent."""
    try:
        if not 0 < len(user.id) <= limits.USER_ID_CHARS:
            raise Invalid(f"the id needs 1 to {limits.USER_ID_CHARS} characters")
        user.id.encode()
        check_json(user.properties, "properties", limits.PROFILE_BYTES)
    except Invalid as error:
        raise BadFile(file, user.line, f"{error.message}.") from None
    except UnicodeError:
        raise BadFile(file, user.line, "text must be valid Unicode.") from None
