"""`trimtab mcp`."""

from importlib.util import find_spec

import click

from trimtab_core.cli.admin.options import with_target
from trimtab_core.cli.api_client.target import Target
from trimtab_edge.errors import SetupError


@click.command()
@with_target("env")
def mcp(target: Target) -> None:
    """Run an MCP server for a coding assistant.

    The server uses standard input and output. The assistant has the same permissions as the token. --project and --env
    are the defaults for calls that do not name a project or an environment.
    """
    if find_spec("mcp") is None:
        raise SetupError(
            "This command needs the optional dependency trimtab[mcp]. In your clone, run: pip install '.[mcp]'"
        )
    import asyncio

    from trimtab_core.cli.mcp.server import serve

    asyncio.run(serve(target))
