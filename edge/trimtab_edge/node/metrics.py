"""How a node is doing, for `/status` and `/metrics`, however many workers it has."""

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
    def of_all(cls, living: Sequence["NodeStatus"], dead: "NodeStatus") -> "NodeStatus":
        """The state of the worker that is worst off, and the counts of all, the dead too."""
        worst = min(living, key=lambda worker: (worker.connected, -worker.since), default=dead)
        environments: dict[str, EnvironmentStatus] = {}
        for env_id, env in (pair for worker in living for pair in worker.environments.items()):
            environments[env_id] = min(env, environments.get(env_id, env), key=lambda held: held.seq)
        return cls(
            unready=next((worker.unready for worker in living or [dead] if worker.unready), None),
            connected=worst.connected,
            since=worst.since,
            last_error=worst.last_error,
            dropped_frames=sum(worker.dropped_frames for worker in (*living, dead)),
            environments=environments,
            traffic=RequestMetrics.total(worker.traffic for worker in (*living, dead)),
            workers=len(living),
            outdated={env_id: names for worker in living for env_id, names in worker.outdated.items()},
        )


def operations(settings: EdgeSettings, vitals: Callable[[], NodeStatus], clock: Callable[[], float]) -> Operations:
    return Operations(
        unready=lambda: vitals().unready,
        status=lambda: _status(settings, vitals(), clock()),
        metrics=lambda: _metrics(vitals(), clock()),
    )


async def _status(settings: EdgeSettings, vitals: NodeStatus, now: float) -> dict[str, Any]:
    return {
        "role": "edge",
        "name": settings.name,
        "region": settings.region,
        "version": __version__,
        "ready": vitals.unready is None,
        "workers": vitals.workers,
        "link": link_status(vitals.connected, vitals.since, vitals.last_error),
        "outdated": [{"id": env_id, "missingFeatures": names} for env_id, names in sorted(vitals.outdated.items())],
        "environments": [
            {"id": env_id, "key": env.key, "seq": env.seq, "ageSeconds": round(now - env.changed_at, 3)}
            for env_id, env in sorted(vitals.environments.items())
        ],
    }


def _metrics(vitals: NodeStatus, now: float) -> Iterator[Metric]:
    yield from vitals.traffic.metrics("trimtab_edge")
    yield GaugeMetricFamily("trimtab_edge_ready", "1 while the node should get traffic", vitals.unready is None)
    yield GaugeMetricFamily("trimtab_edge_connected", "1 while every worker follows the core", vitals.connected)
    yield GaugeMetricFamily("trimtab_edge_workers", "Workers that are running", vitals.workers)
    yield CounterMetricFamily("trimtab_edge_dropped_frames", "Frames that were refused", vitals.dropped_frames)
    yield GaugeMetricFamily("trimtab_edge_outdated_environments", "Those that need a newer edge", len(vitals.outdated))
    seq = GaugeMetricFamily("trimtab_edge_environment_seq", "The sequence number served", labels=["env", "key"])
    age = GaugeMetricFamily("trimtab_edge_environment_age_seconds", "Time since it changed", labels=["env", "key"])
    members = GaugeMetricFamily("trimtab_edge_environment_members", "Users in used segments", labels=["env", "key"])
    for env_id, env in vitals.environments.items():
        seq.add_metric([env_id, env.key], env.seq)
        age.add_metric([env_id, env.key], now - env.changed_at)
        members.add_metric([env_id, env.key], env.members)
    yield from (seq, age, members)
