import json
import time
from pathlib import Path

import pytest

from tests.edge.rules.evaluators import NOW, compiled, holds, item
from trimtab_edge.errors import Invalid
from trimtab_edge.rules import conditions
from trimtab_edge.rules.coercion import as_written_time

CASES = json.loads(Path(__file__).with_name("cases.json").read_text("utf-8"))


def test_the_cases_are_judged_at_their_own_time():
    assert as_written_time(CASES["now"]) == NOW


@pytest.mark.parametrize("case", CASES["conditions"], ids=lambda case: json.dumps([case["if"], case["context"]]))
def test_each_case_gets_its_answer(case):
    assert holds(case["if"], case["context"]) is case["holds"]


@pytest.mark.parametrize("condition", CASES["refused"], ids=json.dumps)
def test_a_bad_condition_is_refused_with_its_path(condition):
    with pytest.raises(Invalid) as refusal:
        conditions.parse({"$or": [{"field": "b", "$exists": True}, condition]}, "rules[3].if")
    assert refusal.value.details["path"].startswith("rules[3].if.$or[1]")


def test_a_version_given_to_gt_gets_a_hint():
    with pytest.raises(Invalid, match=r"\$semverGt"):
        conditions.parse({"field": "a", "$gt": "5.2.0"})


def test_conditions_nest_ten_levels_and_no_more():
    condition = {"field": "a", "$exists": True}
    for _ in range(9):
        condition = {"$not": condition}
    assert holds(condition, {})
    with pytest.raises(Invalid, match="limit of 10"):
        conditions.parse({"$not": condition})


def test_remembered_verdicts_never_take_true_for_one():
    evaluate = compiled(
        item(
            [
                {"if": {"field": "a", "$in": [1]}, "value": "one"},
                {"if": {"field": "a", "$equals": True}, "value": "true"},
            ]
        )
    )
    asked = [1, True, 1.0, "1", "true", 0, False]
    assert [evaluate({"a": a}).value for a in asked * 2] == ["one", "true", "one", "one", "true", False, False] * 2


def test_a_time_bound_verdict_is_not_remembered():
    evaluate = compiled(item([{"if": {"field": "at", "$within": "1h"}, "value": True}]))
    assert [evaluate({"at": str(NOW)}, now=NOW + later).value for later in (0, 3600, 3601)] == [True, True, False]


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo", "America/Los_Angeles"])
def test_times_do_not_depend_on_the_machines_zone(zone, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        between = {"$and": [{"field": "a", op: "2026-06-01T10:00:00Z"} for op in ("$gte", "$lte")]}
        verdicts = [
            holds(between, {"a": a}) for a in ("2026-06-01T12:00:00+02:00", "2026-06-01T10:00:00", "2026-06-01")
        ]
    time.tzset()
    assert verdicts == [True, True, False]


def test_a_pattern_that_would_backtrack_for_ever_gets_an_answer():
    assert not holds({"field": "a", "$matches": "(a+)+$"}, {"a": "a" * 50_000 + "!"})


def test_text_in_rules_never_becomes_code():
    text = "\"'\n)]}; import os; os.abort() #\\"
    rules = [
        {"if": {"field": text, "$equals": text}, "salt": text, "bucketBy": text, "rolloutPercent": 99.99, "value": text}
    ]
    assert compiled(item(rules, key=text))({text: text}).value == text


def test_the_largest_item_compiles():
    rules = [{"if": {"$or": [{"field": f"f{m}", "$equals": n} for m in range(49)]}, "value": n} for n in range(200)]
    assert compiled(item(rules))({"f48": 199}).value == 199
