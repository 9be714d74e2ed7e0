"""Timing single requests, over connections that stay open."""

import http.client
import json
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any
from urllib.parse import urlsplit

from tests.support.processes import CoreProcess, Process

PROBE = "probe"


class Connection:
    def __init__(self, url: str, headers: dict[str, str]) -> None:
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
        self._headers = headers

    def call(self, method: str, path: str, body: Any = None) -> Any:
        self._connection.request(method, path, None if body is None else json.dumps(body).encode(), self._headers)
        answer = self._connection.getresponse()
        content = answer.read()
        assert answer.status < 300, content
        return json.loads(content)


class Prober:
    """Writes a new value to one config, and watches edges until they serve it."""

    def __init__(self, core: CoreProcess, edges: Sequence[Process] = ()) -> None:
        self.value = 0
        self._admin = Connection(core.url, core.admin.headers)
        self._edges = [Connection(edge.url, {"X-Api-Key": core.client_key}) for edge in edges]
        self._admin.call("POST", "/admin/config?wait=fleet", {"key": PROBE, "value": 0})

    def write(self) -> None:
        self.value += 1
        self._admin.call("PATCH", f"/admin/config/{PROBE}", {"value": self.value})

    def wait_until_served(self) -> None:
        for edge in self._edges:
            while edge.call("POST", f"/ofrep/v1/evaluate/flags/{PROBE}", {})["value"] != self.value:
                pass


def milliseconds(*steps: Callable[[], object]) -> float:
    started = time.perf_counter()
    for step in steps:
        step()
    return (time.perf_counter() - started) * 1000


def p99(samples: Sequence[float]) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[-1]
