"""The long fuzz run. For each target it first looks for quadratic time, and then runs Atheris.

Every distinct failure is printed, and its input is saved. The seed fixes the order of the inputs.
"""

import argparse
import importlib
import io
import logging
import multiprocessing
import os
import random
import sys
import tempfile
import time
import traceback
from contextlib import redirect_stderr
from functools import partial
from hashlib import sha256
from pathlib import Path

import atheris

from tests.fuzz.growth import find_superlinear, processor_seconds
from tests.fuzz.mutation import mutate

_GROWTH_SHARE = 0.25
_LONGEST_INPUT = 16_384
_HANG_SECONDS = 60
_forking = multiprocessing.get_context("fork")


class Findings:
    """Keeps the shortest input for each distinct failure of one target."""

    def __init__(self, folder, name):
        self._folder, self._name, self._shortest = folder, name, {}

    def add(self, what, data, detail=""):
        path = self._folder / f"{self._name}-{sha256(what.encode()).hexdigest()[:8]}"
        if what not in self._shortest:
            print(f"  FOUND {what} {detail:.200}\n        {path}")
        if len(data) < self._shortest.setdefault(what, len(data) + 1):
            self._shortest[what] = len(data)
            path.write_bytes(data)

    def guarding(self, check):
        def guarded(data):
            try:
                check(data)
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                last = [frame for frame in frames if ".venv" not in frame.filename and "/lib/" not in frame.filename][
                    -1
                ]
                self.add(f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}", data, ascii(error))

        return guarded


def _targets(given):
    """Imported late, because Atheris instruments the product as it is imported."""
    targets = importlib.import_module("tests.fuzz.targets").TARGETS
    if unknown := set(given.targets) - set(targets):
        sys.exit(f"There is no target {', '.join(unknown)}. The targets are {', '.join(targets)}.")
    return {name: targets[name] for name in given.targets or targets}


def _look_for_growth(given):
    targets = _targets(given)
    for name, target in targets.items():
        findings, chance, tried = Findings(given.out, name), random.Random(given.seed), 0
        with target.open() as check:
            guarded, ends = findings.guarding(check), time.monotonic() + given.seconds * _GROWTH_SHARE / len(targets)
            while time.monotonic() < ends:
                tried += 1
                if found := find_superlinear(chance, target, partial(processor_seconds, guarded)):
                    findings.add(f"quadratic time with many of {found[0]!r}", found[1])
        print(f"{name}: {tried:,} repetitions")


def _run_atheris(given, name, target, seconds, runs):
    corpus = Path(tempfile.mkdtemp())
    for number, sample in enumerate(target.samples):
        (corpus / str(number)).write_bytes(sample)
    os.dup2(os.open(Path(tempfile.gettempdir(), "atheris.log"), os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)

    def mutator(data, most, seed):
        chance = random.Random(seed)
        blind = chance.random() < (0.05 if target.is_json else 0.4)
        return atheris.Mutate(data, most) if blind else mutate(chance, data, target)[:most]

    # Atheris ends the process itself, so the caller removes the temporary files.
    with target.open() as check:
        guarded = Findings(given.out, name).guarding(check)

        def run_one(data):
            runs.value += 1
            guarded(data)

        options = {
            "seed": given.seed + 1,  # 0 would ask for a random seed.
            "max_total_time": max(round(seconds), 1),
            "max_len": _LONGEST_INPUT,
            "timeout": _HANG_SECONDS,
            "artifact_prefix": f"{given.out}/{name}-",
        }
        arguments = ["fuzz", str(corpus), *(f"-{option}={value}" for option, value in options.items())]
        atheris.Setup(arguments, run_one, custom_mutator=mutator)
        atheris.Fuzz()


def _in_a_process(function, *arguments):
    """Says whether it ended well."""
    process = _forking.Process(target=function, args=arguments)
    process.start()
    process.join()
    return process.exitcode == 0


def _fuzz(given):
    if not _in_a_process(_look_for_growth, given):
        return False
    with redirect_stderr(io.StringIO()), atheris.instrument_imports(include=["trimtab_core", "trimtab_edge"]):
        targets = _targets(given)
    finished = True
    for name, target in targets.items():
        runs, seconds = _forking.RawValue("q"), given.seconds * (1 - _GROWTH_SHARE) / len(targets)
        if not _in_a_process(_run_atheris, given, name, target, seconds, runs):
            finished = False
            print(Path(tempfile.gettempdir(), "atheris.log").read_text(errors="replace")[-2000:])
        print(f"{name}: {runs.value:,} inputs")
    return finished


def main():
    parser = argparse.ArgumentParser("scripts/fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help="the targets to run (default: all)")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--seconds", type=float, default=600, help="about how long to run in all (default: 600)")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run the named targets on one saved input")
    given = parser.parse_args()
    logging.lastResort = logging.NullHandler()  # The product warns of each bad input.
    if given.replay:
        for target in _targets(given).values():
            with target.open() as check:
                check(given.replay.read_bytes())
        return
    print(f"Seed {given.seed}")
    given.out = Path(tempfile.mkdtemp(prefix="trimtab-fuzz-"))
    with tempfile.TemporaryDirectory() as tempfile.tempdir:
        finished = _fuzz(given)
    found = len(list(given.out.iterdir()))
    print(f"{found} findings")
    if not found:
        given.out.rmdir()
    sys.exit(bool(found) or not finished)


if __name__ == "__main__":
    main()
