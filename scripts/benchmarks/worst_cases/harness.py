"""Servers with 1 GB of memory, and a bystander who times ordinary requests while an expensive one runs."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig, resident_mb
from scripts.benchmarks.timing import p99
from tests.support.processes import CoreProcess, Process

T = TypeVar("T")

_MEMORY_BYTES = 10**9
_ORDINARY_CONNECTIONS = 4
_TIMES_P99 = 25


def capped_core(rig: Rig, document: dict[str, Any] | None = None, *arguments: str) -> CoreProcess:
    return rig.core(document, *arguments, preexec_fn=lambda: _cap(rig))


def capped_edge(rig: Rig, core: CoreProcess, *arguments: str) -> Process:
    edge: Process = rig.processes.edge(core, *arguments, preexec_fn=lambda: _cap(rig))
    return edge


def _cap(rig: Rig) -> None:
    """RLIMIT_AS would also count the address space that each thread reserves and never uses."""
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    rig.pin()


class Bystander:
    """Another caller, who repeats one GET. Making one measures its p99 while four more connections do the same."""

    def __init__(self, rig: Rig, result: Result, server: Process, target: str, headers: Mapping[str, str]) -> None:
        self._result, self._server = result, server
        self._command = [sys.executable, str(Path(__file__).with_name("bystander.py"))]
        self._command += [server.url, target, json.dumps(dict(headers))]
        wrk = ["wrk", "-t1", f"-c{_ORDINARY_CONNECTIONS}", f"-d{2 * rig.seconds}s", server.url + target]
        wrk += [f"-H{name}: {value}" for name, value in headers.items()]
        self.ordinary_p99 = p99(self.waits_during(lambda: subprocess.run(wrk, check=True, capture_output=True))[1])

    def waits_during(self, action: Callable[[], T]) -> tuple[T, list[float]]:
        """What the action gives, and each of the bystander's waits in milliseconds. An error ends the benchmark."""
        with subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as caller:
            assert caller.stdout is not None and caller.stdout.readline(), "the bystander's first request failed"
            outcome = action()
            output, _ = caller.communicate()
        log = self._server.output
        assert self._server.popen.poll() is None and "MemoryError" not in log and "Traceback" not in log, log
        assert caller.returncode == 0, "the bystander got an error"
        return outcome, json.loads(output)

    def measure(self, case: str, action: Callable[[], T]) -> T:
        """Adds a row with the longest wait while the action runs. The caller checks what the action gives."""
        started = time.monotonic()
        outcome, waits = self.waits_during(action)
        measured = f"{max(waits):.1f} ms against {self.ordinary_p99:.1f} ms, in {resident_mb(self._server):.0f} MB"
        # These suites run for minutes, so each row also shows as soon as it is known.
        print(f"{case}: {measured}; took {time.monotonic() - started:.1f} s", file=sys.stderr)
        self._result.at_most(case, measured, max(waits) / self.ordinary_p99, _TIMES_P99)
        return outcome
