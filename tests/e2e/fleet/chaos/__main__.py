"""The seeded fault run: a core and three edges behind nginx serve writes and reads while things break."""

import argparse
import random
import shutil
import sys
import tempfile
from pathlib import Path

from tests.e2e.fleet.chaos.history import violations
from tests.e2e.fleet.chaos.run import play


def main():
    parser = argparse.ArgumentParser("scripts/chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--seconds", type=float, default=240, help="about how long to run (default: 240)")
    parser.add_argument("--nats", action="store_true", help="follow over NATS, and break the broker too")
    given = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="trimtab-chaos-"))
    print(f"Seed {given.seed}. The servers' logs are in {folder}, which is kept if the run fails.")
    history = play(folder, given.seed, given.seconds, nats=given.nats, say=print)

    print(f"\n{'Fault':20} {'Tried':>6} {'Took effect':>12}")
    for kind, tried in sorted(history.tried.items()):
        print(f"{kind:20} {tried:6} {history.faults[kind]:12}")
    found, reads, tally = list(violations(history)), history.reads, history.tallies[-1]
    print(
        f"\n{history.faults.total()} faults took effect",
        f"{len(history.acknowledged)} writes and events were acknowledged",
        f"{len(reads)} reads saw {len({read.left for read in reads})} states, "
        f"and {sum(read.revalidated for read in reads)} of them got 304",
        f"{tally.counted} of {tally.answered} handshakes were counted, and kills may have lost {tally.may_lose}",
        f"{len(found)} violations",
        *found[:20],
        sep="\n",
    )
    if not found:
        shutil.rmtree(folder)
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
