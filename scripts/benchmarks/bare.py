"""The most that aiohttp can do as documented: its low-level server, on uvloop, sending one constant answer."""

import asyncio
import sys
from pathlib import Path

import uvloop
from aiohttp import web


async def main(port: int, status: int, etag: str, body: bytes) -> None:
    headers = {"ETag": etag, "Content-Type": "application/json"}

    async def answer(request: web.BaseRequest) -> web.Response:
        return web.Response(status=200 if request.raw_path == "/readyz" else status, body=body, headers=headers)

    await asyncio.get_running_loop().create_server(web.Server(answer, access_log=None), "127.0.0.1", port)
    await asyncio.Event().wait()


if __name__ == "__main__":
    uvloop.run(main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], Path(sys.argv[4]).read_bytes()))
