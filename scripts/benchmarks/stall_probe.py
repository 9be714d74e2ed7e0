"""An edge that notes the longest wait of its own event loop, and whose link can be cut and restored."""

import asyncio
import sys
import time

from aiohttp import web

from trimtab_edge.node.node import Node
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.routes.server import serving
from trimtab_edge.serving import process
from trimtab_edge.serving.json_responses import json_response
from trimtab_edge.serving.listener import Timeouts, bind, listening


async def main(core: str, token: str, port: str, control_port: str) -> None:
    node, longest = Node(EdgeSettings(core=core, token=token)), 0.0
    link = asyncio.create_task(node.link.follow())

    async def control(request: web.BaseRequest) -> web.Response:
        nonlocal link, longest
        if request.path == "/cut":
            link.cancel()
        elif request.path == "/restore":
            link, longest = asyncio.create_task(node.link.follow()), 0.0
        return json_response(longest * 1000)

    async with (
        serving(node, bind("127.0.0.1", int(port))),
        listening(control, bind("127.0.0.1", int(control_port)), Timeouts()),
    ):
        while True:
            before = time.perf_counter()
            await asyncio.sleep(0.001)
            longest = max(longest, time.perf_counter() - before)


if __name__ == "__main__":
    process.run(main(*sys.argv[1:]))
