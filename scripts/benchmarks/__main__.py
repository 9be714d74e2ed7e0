import os
import shutil
import tempfile
from pathlib import Path

import click

from scripts.benchmarks import (
    baseline,
    changes,
    fleet,
    flood,
    many_segments,
    memory,
    peers,
    reads,
    report,
    segments,
    startup,
    worst_cases,
)
from scripts.benchmarks.rig import Rig, Theft
from tests.support.processes import Processes

SUITES = {
    "peers": peers.run,
    "reads": reads.run,
    "baseline": baseline.run,
    "changes": changes.run,
    "memory": memory.run,
    "segments": segments.run,
    "many-segments": many_segments.run,
    "flood": flood.run,
    "fleet": fleet.run,
    "startup": startup.run,
    **worst_cases.SUITES,
}


@click.command()
@click.argument("suites", nargs=-1, type=click.Choice(list(SUITES)))
@click.option("--rounds", default=9, show_default=True, help="How often each contender runs, in turn.")
@click.option("--seconds", default=1, show_default=True, help="The length of one run.")
@click.option(
    "--peers", "peer_folder", type=click.Path(path_type=Path), envvar="TRIMTAB_PEERS", help="Where they are installed."
)
@click.option("--baseline", "commit", default="0fcdc22", show_default=True, help="The commit for the suite baseline.")
@click.option("--write/--no-write", default=False, help="Also write the figures into docs/performance.md.")
def main(
    suites: tuple[str, ...], rounds: int, seconds: int, peer_folder: Path | None, commit: str, write: bool
) -> None:
    """Run the named suites, or all of them. It needs Linux, two idle cores, wrk and nginx."""
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2 or not shutil.which("wrk"):
        raise click.ClickException("This needs two cores and wrk (`apt-get install wrk`).")
    for name in suites or SUITES:
        os.sched_setaffinity(0, cpus[1:2])
        theft = Theft()
        with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
            result = SUITES[name](Rig(processes, cpus[0], cpus[1], rounds, seconds, peer_folder, commit))
        conditions = f"{rounds} rounds of {seconds} s for each rate; the host took {theft.share:.0%} of the time"
        click.echo(f"\n{name}: {conditions}\n\n{result.markdown()}")
        if write:
            report.write(name, result, conditions)


main(prog_name="scripts/bench")
