"""The entry point. It imports a command's module only when that command is used, so that `trimtab` starts quickly."""

import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from trimtab_core.cli.escaping import printable
from trimtab_edge import __version__
from trimtab_edge.errors import TrimtabError

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem


class _Entry(NamedTuple):
    # The command's module under trimtab_core.cli, and its name there.
    location: str
    # The first paragraph of the command's own help. A test checks that the two are equal.
    summary: str


_COMMANDS = {
    "serve": _Entry("servers.commands:serve", "Run a core and one edge in a single process."),
    "core": _Entry("servers.commands:core", "Run a core, which serves the admin API and the console."),
    "edge": _Entry("servers.commands:edge", "Run an edge, which serves configs and flags to apps."),
    "ready": _Entry("servers.ready:ready", "Check whether a core or an edge is ready."),
    "config": _Entry("admin.items:config", "Read and change configs."),
    "flag": _Entry("admin.items:flag", "Read and change flags."),
    "explain": _Entry("admin.explain:explain", "Show which values a user gets, and why."),
    "segment": _Entry("admin.segments:segment", "Read and change segments."),
    "users": _Entry("admin.users:users", "Read, change and import user profiles."),
    "events": _Entry("admin.events:events", "List and delete event names."),
    "proposal": _Entry("admin.proposals:proposal", "Review changes that are waiting for approval."),
    "export": _Entry("admin.documents:export", "Export a project's items and segments as one document."),
    "apply": _Entry("admin.documents:apply", "Change a project to match a document."),
    "import": _Entry("admin.import_settings:import_settings", "Import settings from a JSON, YAML, TOML or .env file."),
    "token": _Entry("admin.tokens:token", "List, create and revoke admin tokens and edge tokens."),
    "key": _Entry("admin.keys:key", "List, create and revoke the API keys that apps use."),
    "edges": _Entry("admin.fleet:edges", "List the connected edges, with their lag and their load."),
    "usage": _Entry("admin.fleet:usage", "Show a project's handshakes, quota and requests in one month."),
    "mcp": _Entry("mcp.command:mcp", "Run an MCP server for a coding assistant."),
    "backup": _Entry("data_folder.backups:backup", "Back up the database and the signing key to a file."),
    "restore": _Entry("data_folder.backups:restore", "Restore a data folder from a backup."),
    "local": _Entry("data_folder.local:local", "Recover admin access, or add an organisation."),
    "completion": _Entry("completion:completion", "Print a shell completion script for bash, zsh or fish."),
}


class _LazyGroup(click.Group):
    """Lists and completes the commands from `_COMMANDS`, without importing them."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, _, name = _COMMANDS[cmd_name].location.partition(":")
        command: click.Command = getattr(importlib.import_module(f"trimtab_core.cli.{module}"), name)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, entry.summary) for name, entry in _COMMANDS.items()])

    def shell_complete(self, ctx: click.Context, incomplete: str) -> "list[CompletionItem]":
        from click.shell_completion import CompletionItem

        names = [name for name in _COMMANDS if name.startswith(incomplete)]
        options = click.Command.shell_complete(self, ctx, incomplete)
        return [*(CompletionItem(name, help=_COMMANDS[name].summary) for name in names), *options]

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except TrimtabError as error:
            raise click.ClickException(printable(error.message)) from None


@click.group("trimtab", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="trimtab")
def main() -> None:
    """Self-hosted remote config and feature flags.

    You can also set every option through an environment variable. For example, --cache-dir is TRIMTAB_CACHE_DIR. If an
    option belongs to one command, the variable includes the command's name, as in TRIMTAB_KEY_CREATE_NAME.
    """
