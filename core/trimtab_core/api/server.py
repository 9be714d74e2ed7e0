"""Starts the core's server on a socket, and shuts it down cleanly."""

import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from aiohttp.abc import AbstractResolver

from trimtab_core.api.app import CoreApp
from trimtab_core.api.edge_routes import EdgeRoutes
from trimtab_core.api.handler_context import ServerContext
from trimtab_core.api.process_tuning import tune_for_threads
from trimtab_core.api.rate_limits import Throttle
from trimtab_core.fleet.hub import Hub
from trimtab_core.services.audience.sweep_scheduler import SweepScheduler
from trimtab_core.services.base.core import Core
from trimtab_core.services.clock import clock_watch
from trimtab_core.services.ingestion.ingestion import Ingestion
from trimtab_core.services.items import proposal_outcomes
from trimtab_core.services.setup import bootstrap
from trimtab_core.services.webhooks.dispatcher import Dispatcher
from trimtab_edge.serving.listener import Timeouts, listening
from trimtab_edge.serving.process import background
from trimtab_edge.wire.messages import DEAD_SECONDS, HEARTBEAT_SECONDS
from trimtab_edge.wire.nats_protocol import NatsSettings

_LOGIN_WINDOW_SECONDS = 300


@dataclass(frozen=True)
class CoreSettings:
    max_streams: int = 10_000
    address_header: str | None = None
    timeouts: Timeouts = field(default_factory=Timeouts)
    heartbeat: float = HEARTBEAT_SECONDS
    dead: float = DEAD_SECONDS
    fleet_wait: float = 5
    nats: NatsSettings | None = None
    # Looks up webhooks' names. None is the system's.
    resolver: AbstractResolver | None = None


@asynccontextmanager
async def serving(
    core: Core, sock: socket.socket, settings: CoreSettings, tls: ssl.SSLContext | None = None
) -> AsyncIterator[CoreApp]:
    """When the block ends, the core reports that it is not ready, closes streams, and finishes running requests."""
    tune_for_threads()
    await proposal_outcomes.cancel_orphans(core)
    hub = Hub(core.database, core.vault.signing_key, core.steady, settings.heartbeat)
    core.listeners.append(lambda done: hub.announce(done.publications, done.gone, coverage_changed=done.coverage))
    core.connected_edges = hub.connected_edges.reports_covering
    site = ServerContext(
        core=core,
        hub=hub,
        timeouts=settings.timeouts,
        invitation=await bootstrap.invite_first_owner(core),
        by_minute=Throttle(60, core.clock, core.monotonic),
        login_attempts=Throttle(_LOGIN_WINDOW_SECONDS, core.clock, core.monotonic),
        fleet_wait_seconds=settings.fleet_wait,
        address_header=settings.address_header,
    )
    ingestion, sweeper, dispatcher = Ingestion(core), SweepScheduler(core), Dispatcher(core, settings.resolver)
    jobs = [ingestion.run_commits, sweeper.run_sweeps, sweeper.run_expiry, dispatcher.run_sender]
    jobs.append(lambda: clock_watch.watch_clock(core))
    broker = None
    if settings.nats:
        from trimtab_core.fleet.nats.link import BrokerLink  # The NATS client is an extra.

        broker = BrokerLink(hub, settings.nats, settings.dead, settings.max_streams)
        jobs.append(broker.run_publisher)
    app = CoreApp(site, EdgeRoutes(site, ingestion, settings.max_streams, settings.dead), broker)
    async with hub.running(), background(*jobs), listening(app.handle, sock, settings.timeouts, tls, app.traffic):
        try:
            yield app
        finally:
            app.draining = True
            hub.close()
            await clock_watch.save_clock(core)
