"""The most expensive request that we know for each route, and how long it makes another caller wait."""

from collections.abc import Callable

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.worst_cases import admin_routes, audience, edge_floods, edge_routes


def _suite(add_rows: Callable[[Rig, Result], None]) -> Callable[[Rig], Result]:
    def run(rig: Rig) -> Result:
        result = Result()
        add_rows(rig, result)
        return result

    return run


SUITES = {
    "worst-admin": _suite(admin_routes.run),
    "worst-audience": _suite(audience.run),
    "worst-reads": _suite(edge_routes.run),
    "worst-floods": _suite(edge_floods.run),
}
