"""Versions, times, rules and segment trees."""

import json
import math
import runpy
import tempfile
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any

from msgspec import Struct

from tests.edge.rules.evaluators import holds, item, outcome
from tests.fuzz.target import json_target, text_target
from tests.releases.installation import unpack_source
from trimtab_edge.errors import Invalid
from trimtab_edge.rules import coercion
from trimtab_edge.rules.model import Item, Rule, Segment
from trimtab_edge.rules.operators import OPERATORS
from trimtab_edge.rules.segment_trees import translate
from trimtab_edge.rules.validation import check_rules, values_of
from trimtab_edge.rules.values import check_value
from trimtab_edge.wire.decoding import decode

_RELEASE = "0fcdc22"
# The release took these numbers for milliseconds after the year 5000. They are microseconds or nanoseconds.
_FINER_THAN_MILLISECONDS = 10**14


@cache
def _released_readers():
    with tempfile.TemporaryDirectory() as folder:
        source = unpack_source(_RELEASE, Path(folder))
        return runpy.run_path(str(source / "edge/trimtab_edge/rules/readers.py"))


def _values_in(data):
    """The first lines, each as text and, if it spells one, as a number."""
    texts = data.decode(errors="replace").split("\n", 3)
    return texts + [number for text in texts if (number := coercion.as_number(text)) is not None]


def _order(one, other):
    return (one > other) - (one < other)


@contextmanager
def versions():
    """All versions can be ordered, and two that the release could read compare as they did."""
    released = _released_readers()["as_version"]

    def check(data):
        values = _values_in(data)
        sorted(filter(None, map(coercion.as_version, values)))
        for pair in combinations([value for value in values if released(value)], 2):
            assert _order(*map(coercion.as_version, pair)) == _order(*map(released, pair))
        for text in values:
            assert type(text) is not str or coercion.as_written_version(text) == (
                released(text) and coercion.as_version(text)
            )

    yield check


@contextmanager
def times():
    """A time that the release could read is the same moment, and any moment survives being written again."""
    released = _released_readers()

    def check(data):
        for value in _values_in(data):
            moment, before = coercion.as_timestamp(value), released["as_timestamp"](value)
            assert moment is None or math.isfinite(moment)
            assert before is None or moment == before or coercion.as_number(value) >= _FINER_THAN_MILLISECONDS
            assert coercion.as_written_time(value) == released["as_written_time"](value)
            assert coercion.as_duration(value) == released["as_duration"](value)
            if moment is not None and 0 < moment < 2**32:
                for spelled in (str(when := datetime.fromtimestamp(moment, UTC)), f"{when:%a, %d %b %Y %T.%f %z}"):
                    assert abs(coercion.as_timestamp(spelled) - moment) < 1e-5

    yield check


class _RulesCase(Struct):
    rules: list[Rule]
    users: list[dict[str, Any]]


class _TreeCase(Struct):
    tree: Any
    users: list[dict[str, Any]]


_SEGMENTS = {"stored": Segment("stored", "S"), "context": Segment("context", "C", {"field": "n", "$gt": 1})}


def check_rules_case(data):
    """Rules are refused with Invalid, or the compiler and the plain evaluator agree on them."""
    try:
        case = decode(data, _RulesCase)
        check_rules(case.rules, _SEGMENTS)
        for path, value in values_of(case.rules):
            check_value(value, "json", path)
    except Invalid:
        return
    for user in case.users[:4]:
        outcome(Item("key", "config", "json", None, case.rules), user, _SEGMENTS, ["stored"])


def check_tree_case(data):
    """A tree is refused with Invalid, or it holds just when its groups and comparisons say so."""
    try:
        case = decode(data, _TreeCase)
        condition = translate(case.tree)
    except Invalid:
        return

    def expected(part, user):
        if "conditions" not in part:
            return holds(translate({"operator": "AND", "conditions": [part]}), user)
        return (all if part["operator"] == "AND" else any)(expected(inner, user) for inner in part["conditions"])

    segments = {"s": Segment("s", "S", json.loads(json.dumps(condition)))}
    for user in case.users[:4]:
        assert outcome(item([{"if": {"$segment": "s"}, "value": True}]), user, segments).value == expected(
            case.tree, user
        )


_USERS = [{"id": "ann", "n": 1, "v": "1.2.3b1", "at": "2026-12-19 10:00", "org": {"plan": ["pro"]}}, {"n": "2.5"}]
_CONDITIONS = [
    {"$and": [{"field": "n", "$in": [1, "a", True]}, {"$not": {"$segment": "context"}}]},
    {"$or": [{"field": "v", "$semverLt": "1.2.3"}, {"field": "at", "$within": "7d"}, {"$segment": "stored"}]},
    {"$or": [{"field": "org.plan", "$matches": "p.+"}, {"field": "n", "$exists": False}, {"field": "n", "$gt": 2}]},
]
_SPLIT = {"variants": [{"name": "a", "weight": 1, "value": 1}, {"name": "b", "weight": 3, "value": 2}], "salt": "s"}
_COMPARISONS = [{"field": "n", "op": "gte", "value": 1}, {"field": "v", "op": "not_exists"}]
_TREE = {
    "operator": "AND",
    "conditions": [{"field": "org.plan", "op": "in", "value": ["pro"]}, {"operator": "OR", "conditions": _COMPARISONS}],
}

TARGETS = {
    "version": text_target(
        versions,
        [
            "1.2.3-rc.1+5\nv1.2.3.0\n1.10",
            "1!2.0.post1.dev3\nVersion 1.2 beta 3 (456)\n1.2.3_debug",
            "1.0-a.01\n1-0\n1.0.1",
        ],
        ".0 -rc .dev .post .x build RELEASE",
        opens=True,
    ),
    "time": text_target(
        times,
        [
            "2026-03-01T10:00:00.5+02:00\n2026-03-01\n1700000000000\n7d",
            "Sun Mar 01 2026 10:00:00 GMT+0200 (EET)\n/Date(1700000000000+0100)/\n20260301T080000Z",
            "2026-03-01 23:59:60 +0000 UTC m=+0.1\nMar 1, 2026, 8:00:00 PM\nSun Mar  1 08:00:00 PST 2026",
        ],
        "0001 9999 24 60 [Europe/Paris] Z",
        opens=True,
    ),
    "rules": json_target(
        check_rules_case,
        [
            {"rules": [{"if": when, "rolloutPercent": 90.5, "value": 1}, _SPLIT], "users": _USERS}
            for when in _CONDITIONS
        ],
        " ".join([*OPERATORS, "$and $or $not $segment field bucketBy reason id n 2026-12-19"]),
    ),
    "segment-tree": json_target(
        check_tree_case,
        [{"tree": _TREE, "users": _USERS}],
        "eq neq gt lt contains not_contains exists within not_within not_in window value conditions AND OR 7d at",
    ),
}
