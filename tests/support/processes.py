"""The real `trimtab` command as real processes, on loopback."""

import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.http import BlockingApi
from tests.support.tenant import Tenant
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]
TRIMTAB = str(Path(sys.executable).with_name("trimtab"))

# Below the range that the system hands out, and apart for each test process, so that a port which is
# free now is still free when a server that was stopped comes back to it.
_ports = itertools.cycle(range(FIRST := 10_000 + os.getpid() % 100 * 200, FIRST + 200))


def free_port():
    for port in itertools.islice(_ports, 200):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no free port")


def tool(name, how):
    """The path of an outside program. Without it the test is skipped, and in CI a skip fails the run."""
    places = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    return shutil.which(name, path=places) or pytest.skip(f"{name} is missing: {how}")


def children_of(pid):
    return {int(child) for path in Path(f"/proc/{pid}/task").glob("*/children") for child in path.read_text().split()}


def clean_environment(**extra):
    return {name: value for name, value in os.environ.items() if not name.startswith("TRIMTAB_")} | extra


def run(*arguments, env=None, **options):
    """Runs a `trimtab` command to its end."""
    command = [TRIMTAB, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, env=clean_environment(**env or {}), **options
    )


class Process:
    """A server that can be stopped and started again. What it prints is in `output`."""

    def __init__(self, command, log, port=None, **options):
        self.command, self.log, self.port = [str(part) for part in command], log, port
        self.url = f"http://127.0.0.1:{port}"
        self.api = BlockingApi(self.url)
        self._options = {"env": clean_environment()} | options
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self.popen = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, **self._options
            )
        return self

    def answers(self, path):
        assert self.popen.poll() is None, f"{self.command} has ended:\n{self.output}"
        with suppress(OSError):
            return self.api.get(path).status == 200

    def wait_until_ready(self, path="/readyz"):
        wait_for(lambda: self.answers(path), 60)
        return self

    def stop(self, how=signal.SIGTERM):
        """Gives the exit status."""
        if self.popen.poll() is None:
            self.popen.send_signal(how)
        return self.popen.wait(30)

    def kill(self):
        self.stop(signal.SIGKILL)

    @property
    def output(self):
        return self.log.read_text()


class CoreProcess(Process, Tenant):
    """`trimtab core` or `trimtab serve`, with its first credentials. `admin` has no rate limit to speak of."""

    def __init__(self, command, log, port, data, **options):
        Process.__init__(self, command, log, port, **options)
        self.data = data

    def sign_in(self):
        Tenant.__init__(self, json.loads((self.data / "credentials.json").read_text()))
        body = {"name": "tests", "scopes": ["admin:*"], "defaultEnvId": self.prod_id, "rateLimitPerMinute": 10**6}
        made = self.api.with_token(self.admin_token).post(f"{self.org}/tokens", body).data
        self.admin = self.api.with_token(made["token"])
        return self


class Processes:
    """Starts processes in one folder, and at the end of the block ends those that it started."""

    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self._started):
            try:
                process.stop()
            except subprocess.TimeoutExpired:
                process.kill()

    def start(self, command, port=None, *more, kind=Process, **options):
        self._started.append(kind(command, self.folder / f"process-{len(self._started)}.log", port, *more, **options))
        return self._started[-1]

    def core(self, *arguments, data=None, port=None, **options):
        data, port = data or self.folder / "data", port or free_port()
        command = [TRIMTAB, "core", "--data", data, "--port", port, *arguments]
        return self.start(command, port, data, kind=CoreProcess, **options).wait_until_ready().sign_in()

    def serve(self, *arguments, program=TRIMTAB, **options):
        """The edge's address is `edge_url`, and `app` calls it with production's client key."""
        data, port, edge_port = self.folder / "data", free_port(), free_port()
        command = [program, "serve", "--data", data, "--core-port", port, "--edge-port", edge_port, *arguments]
        both = self.start(command, port, data, kind=CoreProcess, **options).wait_until_ready().sign_in()
        wait_for(lambda: "curl" in both.output)
        both.edge_url = f"http://127.0.0.1:{edge_port}"
        both.app = BlockingApi(both.edge_url).with_key(both.client_key)
        return both

    def edge(self, core, *arguments, url=None, ready=True, **options):
        """`app` calls it with production's client key. `url` is a way to the core other than the direct one."""
        port = free_port()
        command = [TRIMTAB, "edge", "--core", url or core.url, "--token", core.edge_token, "--port", port, *arguments]
        edge = self.start(command, port, **options)
        edge.app = edge.api.with_key(core.client_key)
        return edge.wait_until_ready("/readyz" if ready else "/healthz")
