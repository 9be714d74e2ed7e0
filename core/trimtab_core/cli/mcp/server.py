"""Serves the tools over MCP.

The mcp package's high-level server drops unknown arguments, and parses text that looks like JSON. A call with a
misspelt `env` would then change production. So this module uses the low-level server, and checks the arguments itself.
"""

import asyncio
import inspect
import json
from typing import Any

import msgspec
from mcp import types
from mcp.server.lowlevel import Server
from mcp.server.stdio import stdio_server

from trimtab_core.cli.api_client.target import Target
from trimtab_core.cli.mcp.tools import INSTRUCTIONS, TOOLS, Tool
from trimtab_edge import __version__
from trimtab_edge.errors import NotFound, TrimtabError
from trimtab_edge.wire.decoding import convert


async def serve(target: Target) -> None:
    async def list_tools(_: Any, params: types.PaginatedRequestParams | None) -> types.ListToolsResult:
        return types.ListToolsResult(tools=[_described(name, tool) for name, tool in TOOLS.items()])

    async def call_tool(_: Any, params: types.CallToolRequestParams) -> types.CallToolResult:
        try:
            result = await asyncio.to_thread(_call, target, params.name, params.arguments or {})
        except TrimtabError as error:
            return types.CallToolResult(content=[types.TextContent(text=error.message)], is_error=True)
        text = json.dumps(result, ensure_ascii=False)
        return types.CallToolResult(content=[types.TextContent(text=text)], structured_content=result)

    server = Server(
        "trimtab", version=__version__, instructions=INSTRUCTIONS, on_list_tools=list_tools, on_call_tool=call_tool
    )
    async with stdio_server() as (incoming, outgoing):
        await server.run(incoming, outgoing, server.create_initialization_options())


def _described(name: str, tool: type[Tool]) -> types.Tool:
    schema = msgspec.json.schema_components([tool])[1][tool.__name__]
    return types.Tool(
        name=name,
        description=inspect.getdoc(tool),
        input_schema={field: part for field, part in schema.items() if field not in ("title", "description")},
        annotations=types.ToolAnnotations(read_only_hint=not tool.writes, open_world_hint=False),
    )


def _call(usual: Target, name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    if name not in TOOLS:
        raise NotFound(f"There is no tool {name!r}. The tools are {', '.join(TOOLS)}.")
    tool = convert(arguments, TOOLS[name])
    # Each call gets a new target, because projects and environments can change while the server runs.
    project = usual.project_name if tool.project is None else tool.project
    env = usual.env_name if tool.env is None else tool.env
    target = Target(usual.core, project, env, option="the argument `{}`")
    return {"environment": target.env_label} | tool.run(target)
