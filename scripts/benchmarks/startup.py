"""How long the `trimtab` command takes from start to exit, against a Python that only imports click."""

import statistics
import subprocess
import sys
from functools import partial

from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from scripts.benchmarks.timing import milliseconds
from tests.support.processes import TRIMTAB, clean_environment

FLAGS = 20
BASELINE = 'python -c "import click"'
# Each command line, and the most that it may take as a multiple of the baseline.
TARGETS = {"--help": 3, "flag list": 6, "flag --help": None, "serve --help": None, "apply --help": None}


def run(rig: Rig) -> Result:
    core = rig.core()
    for number in range(FLAGS):
        core.admin.post(f"{core.project}/flags", {"key": f"flag_{number}", "type": "boolean", "defaultValue": False})
    # An installed package has its bytecode cached. The first, unmeasured round fills this cache.
    environment = clean_environment(
        TRIMTAB_DATA=str(core.data), PYTHONPYCACHEPREFIX=str(rig.processes.folder / "bytecode")
    )
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    execute = partial(subprocess.run, env=environment, check=True, capture_output=True, preexec_fn=rig.pin)
    commands = {BASELINE: [sys.executable, "-c", "import click"]} | {line: [TRIMTAB, *line.split()] for line in TARGETS}
    assert execute(commands["flag list"]).stdout.count(b"flag_") == FLAGS
    rounds = [
        {name: milliseconds(partial(execute, command)) for name, command in commands.items()}
        for _ in range(rig.rounds + 1)
    ][1:]
    medians = {name: statistics.median(times[name] for times in rounds) for name in commands}

    result = Result()
    for line, target in TARGETS.items():
        case = f"`trimtab {line}`, against `{BASELINE}`"
        measured = f"{medians[line]:.0f} ms against {medians[BASELINE]:.0f} ms"
        ratio = medians[line] / medians[BASELINE]
        if target is None:
            result.note(case, measured, ratio)
        else:
            result.at_most(case, measured, ratio, target)
    return result
