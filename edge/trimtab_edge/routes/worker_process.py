"""One of an edge's worker processes. The supervisor in node/supervisor.py starts it."""

import asyncio
import select
import shutil
import socket
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from trimtab_edge.node.node import Node
from trimtab_edge.node.supervisor import WorkerConfig
from trimtab_edge.routes.server import serving
from trimtab_edge.serving import logs, process
from trimtab_edge.serving.listener import server_tls
from trimtab_edge.wire.transport import until_one_ends

_STATUS_SECONDS = 0.2
_CATCH_UP_SECONDS = 5


async def work(config: WorkerConfig) -> None:
    setup, stop = config.setup, process.stop_signal()
    loop = asyncio.get_running_loop()

    def orphaned() -> None:
        loop.remove_reader(sys.stdin)
        stop.set()

    def send_status() -> None:
        with suppress(BrokenPipeError), open(sys.stdout.fileno(), "wb", closefd=False) as supervisor:
            supervisor.write(msgspec.json.encode(node.status()) + b"\n")

    async def send_status_regularly() -> None:
        while True:
            send_status()
            await asyncio.sleep(_STATUS_SECONDS)

    loop.add_reader(sys.stdin, orphaned)
    tls = server_tls(*(Path(name) if name else None for name in (setup.tls_cert, setup.tls_key)))
    node = Node(setup.settings, config.worker_slot)
    async with process.background(send_status_regularly), node.running():
        if config.worker_slot.replacement:
            # The edge is in service, and a client would rather wait a moment than get 503.
            with suppress(TimeoutError):
                async with asyncio.timeout(_CATCH_UP_SECONDS):
                    await until_one_ends(node.replica.loaded.wait(), stop.wait())
        async with serving(node, socket.socket(fileno=config.descriptor), tls):
            await stop.wait()


if __name__ == "__main__":
    given = msgspec.json.decode(sys.stdin.buffer.readline(), type=WorkerConfig)
    logs.configure(given.setup.log_format, given.setup.log_level)
    process.run(work(given))
    # The pipe shows whether the supervisor has died. The parent's id would be too late, because a dying process closes
    # its files before its children get a new parent.
    if select.select([sys.stdin], [], [], 0)[0]:
        for folder in given.scratch:
            shutil.rmtree(folder, ignore_errors=True)
