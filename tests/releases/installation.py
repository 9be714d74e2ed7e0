"""One version of Trimtab, run from outside as its users run it: today's code, or a release's."""

import io
import json
import os
import subprocess
import sys
import tarfile
import time

import pytest

from tests.support.processes import ROOT, clean_environment, free_port, tool


class Installation:
    def __init__(self, processes, source=ROOT, *, now=None, seeded=False):
        """`source` holds the `core` and `edge` folders. `now` sets the clock of its commands."""
        self.processes = processes
        self.env = clean_environment(PYTHONPATH=os.pathsep.join(map(str, (source / "core", source / "edge", ROOT))))
        self._shift = 0 if now is None else now - time.time()
        self._seeded = ["--seeded"] if seeded else []

    def command(self, *arguments):
        launcher = [sys.executable, "-m", "tests.releases.launcher", time.time() + self._shift, *self._seeded]
        return [str(part) for part in (*launcher, *arguments)]

    def run(self, *arguments):
        """Runs a `trimtab` command that must succeed, and gives what it printed."""
        return self._output(self.command(*arguments))

    def python(self, *arguments):
        """Runs Python with this version's modules, and gives the JSON that it printed."""
        return json.loads(self._output([sys.executable, *map(str, arguments)]))

    def core(self, data, *options):
        return self._server("core", "--data", data, *options)

    def edge(self, core_url, token, *options):
        return self._server("edge", "--core", core_url, "--token", token, *options)

    def _server(self, *arguments):
        port = free_port()
        return self.processes.start(self.command(*arguments, "--port", port), port, env=self.env).wait_until_ready()

    def _output(self, command):
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=self.env)
        assert done.returncode == 0, done.stderr
        return done.stdout


def unpack_source(commit, folder):
    """Writes a commit's source into `folder`, and gives the folder."""
    command = [tool("git", "run `apt-get install git`"), "-C", ROOT, "archive", commit, "core", "edge"]
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        pytest.skip(f"commit {commit} is missing: use a clone with its whole history (`git fetch --unshallow`)")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
