"""The edge's routes."""

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.worst_cases.harness import Bystander, capped_edge
from tests.support import workload


def run(rig: Rig, result: Result) -> None:
    core = rig.core(workload.project())
    edge = capped_edge(rig, core)
    bystander = Bystander(rig, result, edge, "/api/v1/handshake?distinct_id=u1", edge.app.headers)
    assert bystander.measure("`/openapi.json`, at its first use", lambda: edge.api.get("/openapi.json")).status == 200
