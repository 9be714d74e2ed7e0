import pytest

from tests.edge.rules.evaluators import item, outcome
from trimtab_edge.rules.explain import Subject, explain
from trimtab_edge.rules.model import Segment

SEGMENTS = {"s1": Segment("s1", "beta"), "s2": Segment("s2", "pros", {"field": "plan", "$equals": "pro"})}
PRO = {"field": "plan", "$equals": "pro"}


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        ({"if": {"field": "plan", "$equals": "free"}, "value": 1}, "no_rule"),
        ({"reason": "own", "variants": [{"name": "only", "weight": 1, "value": 1}]}, "variant_assigned"),
        ({"if": {"$segment": "s1"}, "reason": "own", "value": 1}, "own"),
        ({"if": {"$segment": "s1"}, "value": 1}, "cohort:beta"),
        ({"if": {"$and": [PRO, {"$segment": "s2"}, {"$segment": "s1"}]}, "value": 1}, "cohort:pros"),
        ({"if": {"$or": [{"$segment": "s1"}]}, "value": 1}, "rollout"),
        ({"if": PRO, "value": 1}, "rollout"),
    ],
)
def test_the_first_reason_that_applies_is_given(rule, reason):
    found = outcome(item([rule]), {"id": "u", "plan": "pro"}, SEGMENTS, {"s1"})
    assert (found.reason, found.variant) == (reason, "only" if "variants" in rule else None)


@pytest.mark.parametrize(
    ("fields", "value", "reason"),
    [
        ({"type": "boolean", "default": True, "halted": True}, False, "halted"),
        ({"type": "string", "default": "plain", "halted": True}, "plain", "halted"),
        ({"type": "boolean", "default": True, "halted": True, "archived": True}, True, "archived"),
    ],
)
def test_an_archived_or_halted_item_tries_no_rule(fields, value, reason):
    found = outcome(item([{"value": "ruled"}], **fields), {})
    assert (found.value, found.reason) == (value, reason)


def test_an_explanation_says_why_each_rule_did_or_did_not_match():
    rules = [
        {"if": {"field": "country", "$in": ["DE"]}, "value": 1},
        {"if": {"$segment": "s2"}, "rolloutPercent": 10, "value": 2},
        {"if": PRO, "value": 3},
        {"value": 4},
    ]
    _, steps = explain(item(rules, key="daily_limit"), SEGMENTS, Subject({"id": "user_123", "plan": "pro"}))
    assert [step.matched for step in steps] == [False, False, True, False]
    for step, words in zip(
        steps, ["country is missing", "bucket 3935 is outside", 'plan is "pro"', "earlier rule"], strict=True
    ):
        assert words in step.why
