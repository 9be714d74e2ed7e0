"""The health, status and metrics routes, which are the same on core and edge."""

from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, PROCESS_COLLECTOR, Metric, generate_latest

from trimtab_edge.errors import NotFound, Unavailable
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.json_responses import error_response, json_response

PROBES = ("/healthz", "/readyz")


@dataclass(frozen=True)
class Operations:
    # Why the server should get no traffic, or None when it is ready.
    unready: Callable[[], str | None]
    status: Callable[[], Awaitable[dict[str, Any]]]
    metrics: Callable[[], Iterable[Metric]]

    def collect(self) -> Iterable[Metric]:
        """Implements Prometheus's collector interface."""
        return [*self.metrics(), *PROCESS_COLLECTOR.collect()]

    def probe(self, path: str) -> web.Response:
        """`/healthz` and `/readyz`, which the public port serves too."""
        if path == "/healthz":
            return json_response({"status": "ok"})
        reason = self.unready()
        return error_response(Unavailable(reason)) if reason else json_response({"status": "ready"})

    async def handle(self, request: web.BaseRequest) -> web.Response:
        """Everything on `--ops-port`."""
        await connection_of(request).share_loop()
        if request.path in PROBES:
            return self.probe(request.path)
        if request.path == "/status":
            return json_response(await self.status())
        if request.path == "/metrics":
            return web.Response(body=generate_latest(self), headers={"Content-Type": CONTENT_TYPE_LATEST})
        return error_response(NotFound("This port serves /status, /metrics, /healthz and /readyz."))
