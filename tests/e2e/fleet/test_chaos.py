from dataclasses import replace

import pytest

from tests.e2e.fleet.chaos import play
from tests.e2e.fleet.history import History, Read, Tally, violations

GOOD = History(
    reads=[Read(0, "a", 2, 2), Read(0, "b", 1, 1), Read(1, "a", 1, 1)],
    acknowledged={1, 2},
    stored={1, 2, 3},
    tallies=[Tally(3, 3), Tally(9, 7, may_lose=2)],
    final={"core": 3, "a": 3, "b": 3},
)


@pytest.mark.timeout(400)
@pytest.mark.parametrize("nats", [False, True], ids=["direct", "nats"])
def test_a_short_fault_run_keeps_every_promise(tmp_path, nats):
    assert list(violations(play(tmp_path, seed=1, seconds=0, nats=nats))) == []


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"stored": {1, 3}}, "were lost"),
        ({"reads": [Read(0, problem="502")]}, "read failed"),
        ({"reads": [Read(0, "a", 1, 2)]}, "mixed two states"),
        ({"reads": [*GOOD.reads, Read(0, "a", 1, 1)]}, "went backwards"),
        ({"final": {"core": 3, "a": 2}}, "did not converge"),
        ({"tallies": [Tally(3, 4)]}, "count is wrong"),
        ({"tallies": [Tally(9, 6, may_lose=2)]}, "count is wrong"),
        ({"reads": []}, "too little"),
    ],
)
def test_the_checker_finds_each_broken_promise(change, verdict):
    assert list(violations(GOOD)) == []
    (found,) = violations(replace(GOOD, **change))
    assert verdict in found
