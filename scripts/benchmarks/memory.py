"""An edge's memory when idle, and as millions of users pass."""

from scripts.benchmarks.load import Contender, handshakes
from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig, resident_mb
from tests.support import workload


def run(rig: Rig) -> Result:
    core = rig.core(workload.project())
    edge = rig.edge(core)
    # A stale ETag makes each request take a place in the cache of ETags, which is the worst case.
    load = Contender(edge, handshakes(core.client_key, {"If-None-Match": '"stale"'}))
    idle, bare = resident_mb(edge), resident_mb(rig.bare(load.sample))
    served, after = 0, []
    for million in (1, 2):
        while served < million * 1_000_000:
            served += load.finish(load.start(rig, 5))[0]
        after.append(resident_mb(edge))

    result = Result()
    result.at_most("An idle edge, above bare aiohttp", f"{idle:.1f} MB against {bare:.1f} MB", idle - bare, 30, " MB")
    result.at_most(
        "Growth from the first million users to the second",
        f"{after[0]:.1f} MB, then {after[1]:.1f} MB",
        after[1] - after[0],
        1,
        " MB",
    )
    return result
