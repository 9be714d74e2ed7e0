"""An edge's `/status` and `/metrics`, combined over all of its workers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from msgspec import Struct, field
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from trimtab_edge import __version__
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.serving.link_health import link_status
from trimtab_edge.serving.ops_routes import Operations
from trimtab_edge.serving.request_metrics import RequestMetrics


class EnvironmentStatus(Struct):
    key: str
    seq: int
    changed_at: float
    members: int


class NodeStatus(Struct):
    unready: str | None
    connected: bool
    since: float
    last_error: str | None = None
    dropped_frames: int = 0
    environments: dict[str, EnvironmentStatus] = {}
    traffic: RequestMetrics = field(default_factory=RequestMetrics)
    workers: int = 1
    # By id, the environments that this version cannot load, each with the features that it lacks.
    outdated: dict[str, list[str]] = {}

    @classmethod
    def of_all(cls, running: Sequence["NodeStatus"], stopped: "NodeStatus") -> "NodeStatus":
        """Combines the workers: the status of the least healthy one, and the counts of all, including stopped ones."""
        worst = min(running, key=lambda worker: (worker.connected, -worker.since), default=stopped)
        environments: dict[str, EnvironmentStatus] = {}
        for env_id, env in (pair for worker in running for pair in worker.environments.items()):
            environments[env_id] = min(env, environments.get(env_id, env), key=lambda held: held.seq)
        return cls(
            unready=next((worker.unready for worker in running or [stopped] if worker.unready), None),
            connected=worst.connected,
            since=worst.since,
            last_error=worst.last_error,
            dropped_frames=sum(worker.dropped_frames for worker in (*running, stopped)),
            environments=environments,
            traffic=RequestMetrics.total(worker.traffic for worker in (*running, stopped)),
            workers=len(running),
            outdated={env_id: names for worker in running for env_id, names in worker.outdated.items()},
        )


def operations(settings: EdgeSettings, status: Callable[[], NodeStatus], clock: Callable[[], float]) -> Operations:
    return Operations(
        unready=lambda: status().unready,
        status=lambda: _status(settings, status(), clock()),
        metrics=lambda: _metrics(status(), clock()),
    )


async def _status(settings: EdgeSettings, status: NodeStatus, now: float) -> dict[str, Any]:
    return {
        "role": "edge",
        "name": settings.name,
        "region": settings.region,
        "version": __version__,
        "ready": status.unready is None,
        "workers": status.workers,
        "link": link_status(status.connected, status.since, status.last_error),
        "outdated": [{"id": env_id, "missingFeatures": names} for env_id, names in sorted(status.outdated.items())],
        "environments": [
            {"id": env_id, "key": env.key, "seq": env.seq, "ageSeconds": round(now - env.changed_at, 3)}
            for env_id, env in sorted(status.environments.items())
        ],
    }


def _metrics(status: NodeStatus, now: float) -> Iterator[Metric]:
    yield from status.traffic.metrics("trimtab_edge")
    yield GaugeMetricFamily("trimtab_edge_ready", "1 while the edge is ready for traffic", status.unready is None)
    yield GaugeMetricFamily("trimtab_edge_connected", "1 while every worker is linked to the core", status.connected)
    yield GaugeMetricFamily("trimtab_edge_workers", "Workers that are running", status.workers)
    yield CounterMetricFamily("trimtab_edge_dropped_frames", "Frames that were refused", status.dropped_frames)
    yield GaugeMetricFamily(
        "trimtab_edge_outdated_environments", "Environments needing an upgrade", len(status.outdated)
    )
    seq = GaugeMetricFamily("trimtab_edge_environment_seq", "The current sequence number", labels=["env", "key"])
    age = GaugeMetricFamily("trimtab_edge_environment_age_seconds", "Time since it changed", labels=["env", "key"])
    members = GaugeMetricFamily("trimtab_edge_environment_members", "Users in used segments", labels=["env", "key"])
    for env_id, env in status.environments.items():
        seq.add_metric([env_id, env.key], env.seq)
        age.add_metric([env_id, env.key], now - env.changed_at)
        members.add_metric([env_id, env.key], env.members)
    yield from (seq, age, members)
