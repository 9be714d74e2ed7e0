"""A very short, seeded run of each fuzz target. `scripts/fuzz` is the long one."""

import importlib.util
import random
import re
import subprocess
import sys

import pytest

from tests.fuzz.growth import find_superlinear
from tests.fuzz.mutation import inputs
from tests.fuzz.targets import TARGETS
from tests.support.processes import ROOT


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_samples_keep_the_targets_properties(name):
    with TARGETS[name].open() as check:
        for data in inputs(random.Random(1), TARGETS[name], 60):
            try:
                check(data)
            except Exception as error:
                error.add_note(f"The input was {data!r:.2000}")
                raise


@pytest.mark.parametrize(("power", "is_found"), [(1, False), (2, True)])
def test_the_growth_check_tells_quadratic_time_from_linear(power, is_found):
    def seconds(data):
        return 0.01 * (len(data) / 6000) ** power

    assert bool(find_superlinear(random.Random(1), TARGETS["query"], seconds)) == is_found


def test_the_long_run_feeds_a_target_through_atheris():
    if not importlib.util.find_spec("atheris"):
        pytest.skip("Atheris is missing: `scripts/setup dev` installs it on Linux on x86-64, with Python 3.11 to 3.13")
    command = [sys.executable, "-m", "tests.fuzz", "headers", "--seed", "1", "--seconds", "1"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=150)
    assert done.returncode == 0 and re.search(r"headers: [1-9][\d,]* inputs\n0 findings", done.stdout), done
