"""What a file of users yields, and JSON Lines, the simpler of its two formats."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from trimtab_core.cli.files.json_tree import parse_json
from trimtab_core.cli.files.text import BadFile, TextFile
from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.rules.values import check_json

_ID_NAMES = ("id", "user_id", "distinct_id")


class User(NamedTuple):
    line: int
    id: str
    properties: dict[str, Any]


def find_id(names: Iterable[str], wanted: str | None) -> str | None:
    """Which of the names is the id's, in whatever letter case and with whatever between its words."""
    by_letters = {letters_of(name): name for name in names}
    candidates = map(letters_of, [wanted] if wanted else _ID_NAMES)
    return next((by_letters[letters] for letters in candidates if letters in by_letters), None)


def letters_of(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def no_id(wanted: str | None) -> str:
    return repr(wanted) if wanted else f"{', '.join(_ID_NAMES)} or what --id-column names"


def check_user(file: str, user: User) -> None:
    """What the core would refuse, found before anything is sent."""
    try:
        if not 0 < len(user.id) <= limits.USER_ID_CHARS:
            raise Invalid(f"the id needs 1 to {limits.USER_ID_CHARS} characters")
        user.id.encode()
        check_json(user.properties, "properties", limits.PROFILE_BYTES)
    except Invalid as error:
        raise BadFile(file, user.line, f"{error.message}.") from None
    except UnicodeError:
        raise BadFile(file, user.line, "text must be valid Unicode.") from None


def read_json_lines(file: TextFile, id_name: str | None) -> Iterator[User]:
    """A line is {"id", "properties"}, as the API has it, or one flat object."""
    for number, line in enumerate(file.lines(), 1):
        if not line.strip():
            continue
        if not line.lstrip().startswith("{") or line.strip() == "{":
            raise BadFile(file.name, number, "JSON Lines has one whole object on each line, and no list around.")
        fields = parse_json(line, file.name, number).value
        if (name := find_id(fields, id_name)) is None:
            raise BadFile(file.name, number, f"no field is called {no_id(id_name)}.")
        user_id = fields.pop(name)
        if type(user_id) not in (str, int):
            raise BadFile(file.name, number, "the id must be text or a whole number.")
        if isinstance(fields.get("properties"), dict):
            # Beside it stands what is not a property, such as the createdAt of `users list --json`.
            if unknown := fields.keys() - {"properties", "createdAt", "firstSeenAt", "lastSeenAt"}:
                raise BadFile(file.name, number, f"{min(unknown)!r} stands beside properties. Move it inside.")
            fields = fields["properties"]
        yield User(number, str(user_id), fields)
