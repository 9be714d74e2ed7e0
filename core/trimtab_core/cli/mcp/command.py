"""`trimtab mcp`."""

from importlib.util import find_spec

import click

from trimtab_core.cli.admin.common import connected
from trimtab_core.cli.remote.session import Session
from trimtab_edge.errors import SetupError


@click.command()
@connected("env")
def mcp(session: Session) -> None:
    """Serve a coding assistant over MCP, on standard input and output.

    The assistant may do what the token may. --project and --env apply when it names none.
    """
    if find_spec("mcp") is None:
        raise SetupError("This needs the extra trimtab[mcp]. In your clone, run: pip install '.[mcp]'")
    import asyncio

    from trimtab_core.cli.mcp.server import serve

    asyncio.run(serve(session))
