"""The entry point. A command's module is imported only when it runs, so an edge never loads the core."""

import importlib
from typing import Any

import click

from trimtab_core.cli.escaping import printable
from trimtab_edge import __version__
from trimtab_edge.errors import TrimtabError

# Each command's module under trimtab_core.cli, and its name there.
_COMMANDS = {
    "serve": "servers.serve:serve",
    "core": "servers.core:core",
    "edge": "servers.edge:edge",
    "ready": "servers.ready:ready",
    "config": "admin.items:config",
    "flag": "admin.items:flag",
    "explain": "admin.explain:explain",
    "segment": "admin.segments:segment",
    "users": "admin.users:users",
    "events": "admin.events:events",
    "proposal": "admin.proposals:proposal",
    "export": "admin.documents:export",
    "apply": "admin.documents:apply",
    "import": "admin.importing:import_settings",
    "token": "admin.tokens:token",
    "key": "admin.keys:key",
    "edges": "admin.fleet:edges",
    "usage": "admin.fleet:usage",
    "mcp": "mcp.command:mcp",
    "backup": "machine.backups:backup",
    "restore": "machine.backups:restore",
    "local": "machine.local:local",
    "completion": "completion:completion",
}


class _Trimtab(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, _, name = _COMMANDS[cmd_name].partition(":")
        command: click.Command = getattr(importlib.import_module(f"trimtab_core.cli.{module}"), name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except TrimtabError as error:
            raise click.ClickException(printable(error.message)) from None


@click.group("trimtab", cls=_Trimtab, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="trimtab")
def main() -> None:
    """Self-hosted remote config and feature flags.

    Every option is also an environment variable: --cache-dir is TRIMTAB_CACHE_DIR. An option that belongs
    to one command carries that command's name, as in TRIMTAB_KEY_CREATE_NAME.
    """
