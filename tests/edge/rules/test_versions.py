from itertools import pairwise

import pytest

from tests.edge.rules.evaluators import holds, item
from trimtab_edge.rules.coercion import as_version
from trimtab_edge.rules.explain import Subject, explain

SAME = {
    "1.2.3": [
        *("1.2.3 (456)", "1.2.3(456)", "v1.2.3 (456)", "Version 1.2.3 (Build 21A329)", "1.2.3 build 456"),
        *("1.2.3 310", "1.2.3 build.5", "1.2.3 a1b2c3d", " 1.2.3\n", "1.2.3+ubuntu_1", "1.2.3 [456]"),
        *("1.2.3.RELEASE", "1.2.3.Final", "1.2.3.0.0"),
    ],
    "17": ["17 (21A329)", "17 310", 17, 17.0],
    "1.2.3-beta.1": [
        "1.2.3b1",
        "1.2.3.beta1",
        "1.2.3 beta 1",
        "1.2.3 Beta 1 (456)",
        "1.2.3-beta.1 77",
        "1.2.3b1+local",
    ],
    "1.2.3-rc.2": ["1.2.3rc2", "1.2.3c2", "1.2.3RC2", "1.2.3_rc2"],
    "1.2.3-debug": ["1.2.3_debug", "1.2.3.debug", "1.2.3-debug (456)"],
}


@pytest.mark.parametrize(
    ("operand", "sent"), [(operand, sent) for operand, all_sent in SAME.items() for sent in all_sent]
)
def test_a_version_is_read_as_its_platform_spells_it(operand, sent):
    assert holds({"field": "v", "$semverEq": operand}, {"v": sent})
    assert holds({"field": "v", "$semverLt": "30.0"}, {"v": sent})


def test_pythons_versions_sort_as_pep_440_says():
    ascending = [
        *("0.9", "1.0.dev2", "1.0.dev10", "1.0a1.dev1", "1.0a1", "1.0a1.post1", "1.0b2", "1.0b10", "1.0rc1", "1.0"),
        *("1.0.post1.dev1", "1.0.post1", "1.0.0.0.1", "1.0.1", "1.10", "1!0.1"),
    ]
    assert [(low, high) for low, high in pairwise(ascending) if not as_version(low) < as_version(high)] == []


@pytest.mark.parametrize("sent", ["latest", "", "browser-0.1.0", "1.2.x", "5 apples", "3rd", "(456)", "1..2", True])
def test_what_is_no_version_matches_nothing(sent):
    assert not any(holds({"field": "v", op: "1.0"}, {"v": sent}) for op in ("$semverLt", "$semverGte"))


@pytest.mark.parametrize(
    ("test", "wanted"),
    [
        ({"$semverLt": "3.0"}, "a version"),
        ({"$gte": "2026-01-01"}, "a time"),
        ({"$within": "7d"}, "a time"),
        ({"$lt": 3}, "a number"),
        ({"$notEquals": True}, "a boolean"),
    ],
)
def test_explain_says_when_an_attribute_is_unreadable(test, wanted):
    def why(value):
        return explain(item([{"if": {"field": "a", **test}, "value": True}]), {}, Subject({"a": value}))[1][0].why

    assert f'a is "latest" (unreadable as {wanted})' in why("latest")
    assert "unreadable" not in why(["latest", "1", "true"]) + why(None)
