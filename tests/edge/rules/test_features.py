"""What an item needs of an edge follows from the rule language, whatever is added to it."""

from typing import Literal

import pytest
from msgspec.structs import replace

from trimtab_edge.rules import features, operators
from trimtab_edge.rules.model import Item, Rule, Segment, Variant


def item_with(*rules):
    return Item("key", "flag", "boolean", False, list(rules))


def test_the_first_releases_language_needs_nothing():
    leaves = [{"field": "a", "$in": [1]}, {"field": "a", "$gt": "2026-01-01"}, {"$not": {"$segment": "s"}}]
    rule = Rule({"$or": leaves}, 50, variants=[Variant("a", 1, {"$new": 1})], bucket_by="org", salt="s", reason="r")
    assert features.of_item(item_with(rule)) == set()
    assert features.of_segment(Segment("id", "name", {"$and": leaves})) == set()


@pytest.mark.parametrize(
    ("condition", "needed"),
    [
        ({"$and": [{"$not": {"field": "ip", "$inRange": ["a"]}}]}, {"$inRange"}),
        ({"field": "a", "$equals": "b", "looksLike": True}, {"looksLike"}),
        ({"$either": [{"$since": "2027-01-04"}]}, {"$either", "$since"}),
    ],
)
def test_any_unknown_key_of_a_condition_is_needed_until_the_item_is_stopped(condition, needed):
    item = item_with(Rule(condition, value=True))
    assert features.of_item(item) == features.of_segment(Segment("id", "name", condition)) == needed
    assert features.of_item(replace(item, halted=True)) == features.of_item(replace(item, archived=True)) == set()


def test_an_old_operator_with_a_new_type_of_operand_is_a_feature(monkeypatch):
    monkeypatch.setitem(operators.OPERATORS, "$within", lambda _operand: lambda _value, _now: True)
    assert "$within:list" in features.supported()
    assert features.of_item(item_with(Rule({"field": "a", "$within": ["1d"]}, value=True))) == {"$within:list"}
    assert features.of_item(item_with(Rule({"field": "a", "$within": "1d"}, value=True))) == set()


def test_a_new_field_of_a_rule_is_a_feature_where_it_is_set(monkeypatch):
    fields = {"__annotations__": {"mixer": Literal["a", "b"] | None}, "mixer": None}
    newer = type(Rule)("Rule", (Rule,), fields)
    monkeypatch.setattr(features, "Rule", newer)
    assert {"rule.mixer", "rule.mixer=a", "rule.mixer=b"} <= features.supported()
    assert features.of_item(item_with(newer(value=True, mixer="b"))) == {"rule.mixer", "rule.mixer=b"}
    assert features.of_item(item_with(newer(value=True))) == set()


def test_a_new_field_of_a_variant_is_a_feature():
    newer = type(Variant)("Variant", (Variant,), {"__annotations__": {"tint": str}, "tint": ""})
    assert features.of_item(item_with(Rule(variants=[newer("a", 1, True, "red")]))) == {"variant.tint"}
