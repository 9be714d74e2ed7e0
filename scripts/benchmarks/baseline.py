"""Today's read rates against those of an earlier commit, on the same core and the same requests."""

import sys

from scripts.benchmarks.checking import check, items_of
from scripts.benchmarks.load import Contender, handshakes, race
from scripts.benchmarks.reads import ONE_FLAG, ofrep_requests, revalidations
from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from tests.releases.installation import Installation, unpack_source
from tests.support import workload
from tests.support.processes import CoreProcess, Process, free_port


def run(rig: Rig) -> Result:
    document = workload.project()
    core, items = rig.core(document), items_of(document)
    flag = items[ONE_FLAG]

    def contenders(edge: Process) -> dict[str, Contender]:
        return {
            "Handshake": check(Contender(edge, handshakes(core.client_key)), items),
            "Handshake that ends in 304": Contender(edge, revalidations(core, edge)),
            "OFREP bulk": check(Contender(edge, ofrep_requests(core, "/ofrep/v1/evaluate/flags")), items),
            "One OFREP flag": check(
                Contender(edge, ofrep_requests(core, f"/ofrep/v1/evaluate/flags/{flag.key}")), [flag]
            ),
        }

    today, earlier = contenders(rig.edge(core)), contenders(_earlier_edge(rig, core))
    race(rig, [contender for name in today for contender in (today[name], earlier[name])])
    result = Result()
    for name, contender in today.items():
        measured = f"{contender} against {earlier[name]}"
        result.note(f"{name}, against commit {rig.baseline}", measured, contender.against(earlier[name]))
    return result


def _earlier_edge(rig: Rig, core: CoreProcess) -> Process:
    earlier, port = (
        Installation(rig.processes, unpack_source(rig.baseline, rig.processes.folder / "baseline")),
        free_port(),
    )
    options = ["--core", core.url, "--token", core.edge_token, "--port", port, "--ops-port", free_port()]
    # Not `Installation.command`, whose movable clock would slow every request.
    return rig.server([sys.executable, "-m", "trimtab_core", "edge", *options], port, env=earlier.env)
