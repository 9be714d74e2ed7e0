"""The most expensive request that we know for each route, and how long it makes another caller wait."""

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.worst_cases import admin_routes, audience, edge_floods, edge_routes

# Each adds its rows to the result.
_CASES = [admin_routes.run, edge_routes.run, edge_floods.run, audience.run]


def run(rig: Rig) -> Result:
    result = Result()
    for cases in _CASES:
        cases(rig, result)
    return result
