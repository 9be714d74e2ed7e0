"""Dispatches every request on the core's port, and serves its health checks and metrics."""

from collections.abc import Iterator
from time import perf_counter
from typing import TYPE_CHECKING, Any

from aiohttp import web
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from trimtab_core.api import openapi
from trimtab_core.api.console import Console
from trimtab_core.api.edge_routes import EdgeRoutes
from trimtab_core.api.handler_context import ServerContext
from trimtab_core.api.request_pipeline import AdminApi
from trimtab_core.api.routes import ROUTES
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.unit_of_work import Effects
from trimtab_core.services.projects import environments
from trimtab_edge import __version__
from trimtab_edge.errors import TrimtabError
from trimtab_edge.serving.connection import connection_of
from trimtab_edge.serving.fair_pool import UNKNOWN
from trimtab_edge.serving.json_responses import error_response, failure_response, json_response
from trimtab_edge.serving.link_health import link_status
from trimtab_edge.serving.openapi import with_server
from trimtab_edge.serving.ops_routes import PROBES, Operations
from trimtab_edge.serving.proxies import forwarded_prefix
from trimtab_edge.serving.request_metrics import RequestMetrics
from trimtab_edge.wire.messages import FORWARD_PATH, STREAM_PATH
from trimtab_edge.wire.times import iso

if TYPE_CHECKING:
    from trimtab_core.fleet.nats.link import BrokerLink


class CoreApp:
    def __init__(self, site: ServerContext, edge_routes: EdgeRoutes, broker: "BrokerLink | None") -> None:
        self.site = site
        self.broker = broker
        self.draining = False
        self.operations = Operations(self._unready, self._status, self._metrics)
        self._edge_routes = edge_routes
        self._admin = AdminApi(site, ROUTES)
        self._console = Console()
        self.traffic = RequestMetrics()
        self._started_at = site.core.clock()
        # On the monotonic clock. An environment that has not changed since the start is as old as the core's run.
        self._running_since = site.core.monotonic()
        self._changed_at: dict[str, float] = {}
        site.core.listeners.append(self._on_commit)

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        started, connection = perf_counter(), connection_of(request)
        name = "edge" if request.path.startswith((STREAM_PATH, FORWARD_PATH)) else "unknown"
        try:
            await connection.share_loop()
            connection.identify(UNKNOWN)  # Until its credentials are checked. A proxy's connection has many callers.
            if request.path == STREAM_PATH:
                stream = await self._edge_routes.stream(request)
                self.traffic.record(name, stream.status, 0)
                return stream
            name, response = await self._route(request)
            if request.method == "GET" and isinstance(response.body, bytes):
                connection.hold(len(response.body))
        except TrimtabError as error:
            response = error_response(error)
        except Exception as error:
            response = failure_response(request, error)
        self.traffic.record(name, response.status, perf_counter() - started)
        return response

    async def _route(self, request: web.BaseRequest) -> tuple[str, web.Response]:
        path = request.path
        if path.startswith(FORWARD_PATH):
            return "edge", await self._edge_routes.forwarded(request)
        if request.method in ("GET", "HEAD"):
            if path in PROBES:
                return "probe", self.operations.probe(path)
            if path == "/openapi.json":
                return "openapi", json_response(with_server(openapi.document(), request))
            if path in self._console:
                return "console", self._console.respond(request)
        name, response = await self._admin.handle(request)
        # The first release's commands recognise a proposal by the start of Location. They never request that URL.
        if "Location" in response.headers and not request.headers.get("User-Agent", "").startswith("trimtab/"):
            response.headers["Location"] = forwarded_prefix(request) + response.headers["Location"]
        return name, response

    def _unready(self) -> str | None:
        return "The core is shutting down." if self.draining else None

    async def _status(self) -> dict[str, Any]:
        async with self.site.core.read(Caller.system()) as work:
            heads = await environments.visible_heads(work)
        health = self.broker.health if self.broker else None
        now = self.site.core.monotonic()
        return {
            "role": "core",
            "version": __version__,
            "ready": not self.draining,
            "since": iso(self._started_at),
            "edges": len(self.site.hub.connected_edges.nodes(lambda _peer: True)),
            "nats": health and link_status(health.connected, health.since, health.last_error),
            "environments": [
                {
                    "id": env.id,
                    "key": env.key,
                    "seq": head.seq,
                    "ageSeconds": round(now - self._changed_at.get(env.id, self._running_since), 3),
                }
                for env, head in heads
            ],
        }

    def _on_commit(self, effects: Effects) -> None:
        self._changed_at |= {step.env_id: self.site.core.monotonic() for step in effects.publications}
        for env_id in effects.gone:
            self._changed_at.pop(env_id, None)

    def _metrics(self) -> Iterator[Metric]:
        hub = self.site.hub
        yield from self.traffic.metrics("trimtab_core")
        yield GaugeMetricFamily(
            "trimtab_core_edges", "Edges that follow", len(hub.connected_edges.nodes(lambda _peer: True))
        )
        yield GaugeMetricFamily(
            "trimtab_core_edges_outdated", "Edges that need an upgrade", hub.connected_edges.outdated_nodes()
        )
        yield CounterMetricFamily("trimtab_core_snapshots_built", "Snapshot parts built", hub.snapshots.built)
        yield CounterMetricFamily("trimtab_core_edges_dropped", "Backlogs dropped for a snapshot", hub.dropped)
        rejected = CounterMetricFamily(
            "trimtab_core_rejected_operations",
            "Operations that were dropped from batches",
            labels=["env", "key_id", "type", "code"],
        )
        for labels, total in self._edge_routes.ingestion.rejected_operations.items():
            rejected.add_metric(labels, total)
        yield rejected
        if self.broker:
            yield GaugeMetricFamily(
                "trimtab_core_nats_connected", "1 while the broker is kept up to date", self.broker.health.connected
            )
            yield CounterMetricFamily(
                "trimtab_core_nats_refused_reports",
                "Reports that were forged, replayed or stale",
                self.broker.report_router.refused,
            )
