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
    "serve": _Entry("servers.commands:serve", "Run a core and one edge, joined by the real stream."),
    "core": _Entry("servers.commands:core", "Run the core alone."),
    "edge": _Entry("servers.commands:edge", "Run an edge node, which answers apps."),
    "ready": _Entry("servers.ready:ready", "Exit with 0 if a core or an edge is ready, and with 1 if not."),
    "config": _Entry("admin.items:config", "Read and change configs."),
    "flag": _Entry("admin.items:flag", "Read and change flags."),
    "explain": _Entry("admin.explain:explain", "Show what a user gets, and why each rule did or did not match."),
    "segment": _Entry("admin.segments:segment", "Read and change segments."),
    "users": _Entry("admin.users:users", "Read, change and import users' profiles."),
    "events": _Entry("admin.events:events", "List and free the names of events. An environment may have only so many."),
    "proposal": _Entry("admin.proposals:proposal", "Review the changes that wait for approval."),
    "export": _Entry("admin.documents:export", "Write a project as one document, to FILE or to standard output."),
    "apply": _Entry(
        "admin.documents:apply", "Make a project match a document: show the plan, then apply all of it or nothing."
    ),
    "import": _Entry(
        "admin.importing:import_settings", "Set defaults from a JSON, YAML, TOML or .env file of keys and values."
    ),
    "token": _Entry("admin.tokens:token", "Make and revoke tokens, for admins and for edges."),
    "key": _Entry("admin.keys:key", "Make and revoke the keys that apps send to edges."),
    "edges": _Entry("admin.fleet:edges", "List the connected edges, with their lag and their load."),
    "usage": _Entry("admin.fleet:usage", "Show a project's handshakes, quota and requests in one month."),
    "mcp": _Entry("mcp.command:mcp", "Serve a coding assistant over MCP, on standard input and output."),
    "backup": _Entry("machine.backups:backup", "Copy the database and the signing key into FILE, while the core runs."),
    "restore": _Entry(
        "machine.backups:restore", "Fill a data folder from a backup. Stop its core and Litestream first."
    ),
    "local": _Entry("machine.local:local", "Recover from a lock-out, or add an organisation, on the core's machine."),
    "completion": _Entry("completion:completion", "Print the script that makes a shell complete commands and keys."),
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

    Every option is also an environment variable: --cache-dir is TRIMTAB_CACHE_DIR. An option that belongs
    to one command carries that command's name, as in TRIMTAB_KEY_CREATE_NAME.
    """
