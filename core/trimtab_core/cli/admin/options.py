"""The options that the admin commands share, and the decorators that connect a command to the core."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, Literal

import click

from trimtab_core.cli.api_client.connection import Connection
from trimtab_core.cli.api_client.credentials import find_access
from trimtab_core.cli.api_client.target import Session
from trimtab_core.cli.escaping import printable
from trimtab_core.cli.files.parsers.json_parser import parse_json
from trimtab_core.cli.options import data_option, option, own_option, together
from trimtab_core.cli.terminal.output import Output, note
from trimtab_edge.errors import Invalid, TrimtabError

Command = Callable[..., None]
Decorator = Callable[[Command], Command]
Reach = Literal["org", "project", "env"]

_ACCESS = ("core", "token", "data", "core_ca", "allow_plain_http")


def _session(given: dict[str, Any], tell: Callable[[str], None]) -> Session:
    access = find_access(*(given.pop(name) for name in _ACCESS))
    return Session(Connection(access, tell), given.pop("project", None), given.pop("env", None))


def completing(names: Callable[[Session], Iterable[str]]) -> Callable[[click.Context, Any, str], list[str]]:
    """Shell completion that requests the names from the core. If the request fails, it offers nothing."""

    def complete(ctx: click.Context, _: Any, start: str) -> list[str]:
        try:
            return [printable(n) for n in names(_session(dict(ctx.params), lambda _: None)) if n.startswith(start)]
        except TrimtabError:
            return []

    return complete


_project_option: Decorator = option(
    "--project",
    metavar="NAME",
    help="The project's name or id.  [default: the project of the token's default environment, or the only project]",
    shell_complete=completing(lambda session: (project.name for project in session.me.projects)),
)
_env_option: Decorator = option(
    "--env",
    metavar="NAME",
    help="The environment's key, name or id.  [default: the token's default environment, or the only environment]",
    shell_complete=completing(lambda session: (env.key for env in session.project.environments)),
)
_PLACES: dict[Reach, list[Decorator]] = {"org": [], "project": [_project_option], "env": [_env_option, _project_option]}
_access_options: Decorator = together(
    option("--core", metavar="URL", help="The core's address.  [default: the address in the data folder]"),
    option("--token", help="An admin token.  [default: the token in the data folder]"),
    data_option,
    option("--core-ca", metavar="FILE", help="Trust this certificate authority for the core (a PEM file)."),
    option("--allow-plain-http", is_flag=True, help="Allow the token to be sent to another machine without TLS."),
)


def connected(reach: Reach) -> Decorator:
    """Adds the options that find the core, and passes a `Target` to the command."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            command(_session(given, note), **given)

        decorated: Command = together(*_PLACES[reach], _access_options)(run)
        return decorated

    return decorate


def admin_command(reach: Reach) -> Decorator:
    """Like `with_target`, but also adds --json. The command receives a `Target`, then an `Output`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(session: Session, json: bool, **given: Any) -> None:
            command(session, Output(json), **given)

        return option("--json", is_flag=True, help="Print JSON, for scripts.")(connected(reach)(run))

    return decorate


# Each command has its own variable, so a TRIMTAB_YES that was set for `apply` never confirms a deletion.
without_asking: Decorator = own_option("--yes", "-y", is_flag=True, help="Do not ask for confirmation.")
limit_option: Decorator = own_option(
    "--limit", type=click.IntRange(1), metavar="N", default=100, help="The maximum number of rows to show."
)
encoding_option: Decorator = option(
    "--encoding",
    metavar="NAME",
    help="The file's encoding, such as cp1252. You need this only for a file that is not Unicode.",
)


class Json(click.ParamType[Any]):
    """The type of an option whose value is a JSON list or object."""

    name = "json"

    def __init__(self, shape: type[list[Any]] | type[dict[str, Any]]) -> None:
        self._shape = shape

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            parsed = parse_json(value, "its value").value
        except Invalid as error:
            self.fail(printable(error.message), param, ctx)
        if self._shape is list and not (isinstance(parsed, list) and all(type(p) is dict for p in parsed)):
            self.fail("it needs a JSON list of objects.", param, ctx)
        if not isinstance(parsed, self._shape):
            self.fail("it needs a JSON object.", param, ctx)
        return parsed


def named(rows: Iterable[dict[str, Any]], reference: str, noun: str) -> dict[str, Any]:
    """Returns the row with that id, or the only row with that name."""
    found = [row for row in rows if reference in (row["id"], row["name"])]
    if len(found) != 1:
        raise Invalid(
            f"{len(found)} {noun}s are called {reference!r}. Give the id of one."
            if found
            else f"There is no {noun} {reference!r}. List them to see what exists."
        )
    return found[0]


def pairs(words: Iterable[str]) -> dict[str, str]:
    """Parses arguments such as plan=pro."""
    found: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (name and equals) or name in found:
            raise click.UsageError(f"{word!r} needs the form NAME=VALUE, with each name only once.")
        found[name] = value
    return found
