from bisect import bisect_right
from collections import Counter
from hashlib import sha256

import pytest

from tests.edge.rules.evaluators import compiled, item, outcome
from tests.edge.rules.test_conditions import CASES
from trimtab_edge.rules import buckets

USERS = [{"id": f"user-{n}"} for n in range(100_000)]


def experiment(percent=100, weights=(50, 50), **rule):
    variants = [{"name": f"v{n}", "weight": weight, "value": n} for n, weight in enumerate(weights)]
    return item([{"rolloutPercent": percent, "variants": variants, **rule}], default=None)


def assignments(of, users=USERS[:5000]):
    evaluate = compiled(of)
    return [evaluate(user).value for user in users]


@pytest.mark.parametrize("case", CASES["buckets"], ids=str)
def test_buckets_are_frozen(case):
    assert buckets.bucket(case["salt"], case["unit"].encode()) == case["bucket"]
    for percent, admitted in ((case["bucket"] / 100, False), ((case["bucket"] + 1) / 100, True)):
        rollout = item([{"rolloutPercent": percent, "value": True}], key=case["salt"])
        assert outcome(rollout, {"id": case["unit"]}).value is admitted


@pytest.mark.parametrize("case", CASES["variants"], ids=str)
def test_variants_are_frozen(case):
    assert outcome(experiment(weights=case["weights"], salt=case["salt"]), {"id": case["unit"]}).value == case["index"]


def test_a_digest_on_a_boundary_belongs_to_the_later_variant():
    boundaries = buckets.variant_boundaries([1, 0, 1, 0])
    tail = sha256(b"").digest()[8:]
    assert [bisect_right(boundaries, h.to_bytes(8) + tail) for h in (0, 2**63 - 1, 2**63, 2**64 - 1)] == [0, 0, 2, 2]


def test_a_rollout_of_an_experiment_splits_evenly():
    counts = Counter(assignments(experiment(10), USERS))
    assert 4750 < counts[0] < 5250
    assert 4750 < counts[1] < 5250


def test_zero_admits_nobody_and_a_hundred_everybody():
    assert set(assignments(experiment(0))) == {None}
    assert set(assignments(experiment(100))) == {0, 1}


def test_raising_a_rollout_moves_nobody_who_was_in_it():
    moves = set(zip(assignments(experiment(20)), assignments(experiment(50)), strict=True))
    assert moves == {(None, None), (None, 0), (None, 1), (0, 0), (1, 1)}


def test_changing_weights_moves_users_one_way_only():
    moves = set(zip(assignments(experiment()), assignments(experiment(weights=(30, 70))), strict=True))
    assert moves == {(0, 0), (0, 1), (1, 1)}


def test_bucket_by_keeps_a_company_together():
    staff = [{"id": f"user-{n}", "company": 7} for n in range(50)] + [{"company": "7"}]
    assert len(set(assignments(experiment(bucketBy="company"), staff))) == 1


def test_without_a_unit_only_a_full_rollout_applies():
    assert outcome(experiment(), {}).reason == "no_rule"
    assert outcome(item([{"rolloutPercent": 99, "value": True}]), {}).reason == "no_rule"
    assert outcome(item([{"rolloutPercent": 100, "value": True}]), {}).reason == "rollout"
