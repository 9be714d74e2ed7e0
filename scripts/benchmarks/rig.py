"""Servers on one core. The load, the idle core and this script are on the other."""

import os
import re
import shutil
import sys
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from tests.support.http import BlockingApi, Reply
from tests.support.processes import CoreProcess, Process, Processes, free_port

HERE = Path(__file__).parent

_numbers = count()


@dataclass
class Rig:
    processes: Processes
    server_cpu: int
    load_cpu: int
    rounds: int
    seconds: int
    peer_folder: Path | None
    # The commit that the `baseline` suite compares with.
    baseline: str

    def pin(self) -> None:
        os.sched_setaffinity(0, [self.server_cpu])

    def file(self, content: bytes, suffix: str = "") -> Path:
        path = self.processes.folder / f"file-{next(_numbers)}{suffix}"
        path.write_bytes(content)
        return path

    def core(self, document: dict[str, Any] | None = None, *arguments: str, **options: Any) -> CoreProcess:
        core: CoreProcess = self.processes.core(
            *arguments, data=self.processes.folder / f"data-{next(_numbers)}", **options
        )
        if document is not None:
            assert core.admin.post(f"{core.project}/apply", document).data["applied"]
        return core

    def edge(self, core: CoreProcess) -> Process:
        """With authentication, usage counters and metrics on, as they always are."""
        edge: Process = self.processes.edge(core, "--ops-port", free_port(), preexec_fn=self.pin)
        return edge

    def server(self, command: list[Any], port: int, ready: str = "/readyz", **options: Any) -> Process:
        server: Process = self.processes.start(command, port, preexec_fn=self.pin, **options).wait_until_ready(ready)
        return server

    def bare(self, like: Reply) -> Process:
        """aiohttp doing nothing but send this answer."""
        port = free_port()
        return self.server([sys.executable, HERE / "bare.py", port, like.status, like.etag, self.file(like.body)], port)

    def nginx(self, like: Reply) -> Process:
        """nginx sending this answer from a constant. One parameter holds 4 KB at most, so it is set in pieces."""
        port, text = free_port(), like.body.decode().replace("\\", "\\\\")
        pieces = re.findall(r".{1,3000}(?<!\\)", text)
        names = "".join(f"geo $p{n} {{ default '{piece}'; }}\n" for n, piece in enumerate(pieces))
        folders = "".join(f"{kind}_temp_path .; " for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        config = f"""
            daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
            http {{
                access_log off; keepalive_requests 100000000; default_type application/json; {folders}
                {names}
                server {{ listen 127.0.0.1:{port}; return 200 '{"".join(f"${{p{n}}}" for n in range(len(pieces)))}'; }}
            }}"""
        program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or "nginx"
        nginx = self.server(
            [program, "-e", "stderr", "-p", self.processes.folder, "-c", self.file(config.encode())], port
        )
        assert BlockingApi(nginx.url).get("/").body == like.body
        return nginx


def resident_mb(process: Process) -> float:
    found = re.search(r"VmRSS:\s+(\d+) kB", Path(f"/proc/{process.popen.pid}/status").read_text())
    assert found is not None
    return int(found[1]) * 1024 / 1e6


class Theft:
    """On a virtual machine, the share of time since this was made that the host gave to others."""

    def __init__(self) -> None:
        self._stolen, self._total = _ticks()

    @property
    def share(self) -> float:
        stolen, total = _ticks()
        return (stolen - self._stolen) / max(total - self._total, 1)


def _ticks() -> tuple[int, int]:
    ticks = [int(field) for field in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[7], sum(ticks)
