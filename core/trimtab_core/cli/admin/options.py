"""The options that the admin commands share, and the decorators that connect a command to the core."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, Literal

import click

from trimtab_core.cli.api_client.connection import CoreConnection
from trimtab_core.cli.api_client.credentials import find_credentials
from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.escaping import printable
from trimtab_core.cli.options import Command, Decorator, combine_options, command_option, data_option, option
from trimtab_core.cli.terminal.output import Output, note
from trimtab_edge.errors import TrimtabError

Level = Literal["org", "project", "env"]

_CREDENTIAL_OPTIONS = ("core", "token", "data", "core_ca", "allow_plain_http")


def _target(given: dict[str, Any], notify: Callable[[str], None]) -> Target:
    credentials = find_credentials(*(given.pop(name) for name in _CREDENTIAL_OPTIONS))
    return Target(CoreConnection(credentials, notify), given.pop("project", None), given.pop("env", None))


def complete_from_core(names: Callable[[Target], Iterable[str]]) -> Callable[[click.Context, Any, str], list[str]]:
    """Shell completion that requests the names from the core. If the request fails, it offers nothing."""

    def complete(ctx: click.Context, _: Any, start: str) -> list[str]:
        try:
            return [printable(n) for n in names(_target(dict(ctx.params), lambda _: None)) if n.startswith(start)]
        except TrimtabError:
            return []

    return complete


_project_option: Decorator = option(
    "--project",
    metavar="NAME",
    help="The project's name or id.  [default: the project of the token's default environment, or the only project]",
    shell_complete=complete_from_core(lambda target: (project.name for project in target.token_info.projects)),
)
_env_option: Decorator = option(
    "--env",
    metavar="NAME",
    help="The environment's key, name or id.  [default: the token's default environment, or the only environment]",
    shell_complete=complete_from_core(lambda target: (env.key for env in target.project.environments)),
)
_LEVEL_OPTIONS: dict[Level, list[Decorator]] = {
    "org": [],
    "project": [_project_option],
    "env": [_env_option, _project_option],
}
_credential_options: Decorator = combine_options(
    option("--core", metavar="URL", help="The core's address.  [default: the address in the data folder]"),
    option("--token", help="An admin token.  [default: the token in the data folder]"),
    data_option,
    option("--core-ca", metavar="FILE", help="Trust this certificate authority for the core (a PEM file)."),
    option("--allow-plain-http", is_flag=True, help="Allow the token to be sent to another machine without TLS."),
)


def with_target(level: Level) -> Decorator:
    """Adds the options that find the core, and passes a `Target` to the command."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            command(_target(given, note), **given)

        decorated: Command = combine_options(*_LEVEL_OPTIONS[level], _credential_options)(run)
        return decorated

    return decorate


def admin_command(level: Level) -> Decorator:
    """Like `with_target`, but also adds --json. The command receives a `Target`, then an `Output`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(target: Target, json: bool, **given: Any) -> None:
            command(target, Output(json), **given)

        return option("--json", is_flag=True, help="Print JSON, for scripts.")(with_target(level)(run))

    return decorate


# Each command has its own variable, so a TRIMTAB_YES that was set for `apply` never confirms a deletion.
yes_option: Decorator = command_option("--yes", "-y", is_flag=True, help="Do not ask for confirmation.")
limit_option: Decorator = command_option(
    "--limit", type=click.IntRange(1), metavar="N", default=100, help="The maximum number of rows to show."
)
encoding_option: Decorator = option(
    "--encoding",
    metavar="NAME",
    help="The file's encoding, such as cp1252. You need this only for a file that is not Unicode.",
)
