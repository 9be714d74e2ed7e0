"""The compiled evaluator is held equal to the plain one on random rules and attributes."""

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.edge.rules.evaluators import NOW, holds, item
from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.explain import Subject, explain
from trimtab_edge.rules.model import Segment
from trimtab_edge.rules.operators import OPERATORS
from trimtab_edge.rules.values import canonical

SCALARS = [0, 1, 10, 1.0, 2.5, True, False, "1", "10", "true", "a", "ab", "", "1.2.3", "2026-12-19"]
AWKWARD = [
    None,
    [],
    {},
    [1, "a"],
    [[1]],
    {"b": 1},
    1_700_000_000_000,
    2**53 + 1,
    10**400,
    "9" * 5000,
    "1e999",
    "\ud800",
]
AWKWARD += [float("nan"), "0000-00-00", "0001-01-01T00:00:00+23:59", "1." * 400, NOW]
OPERANDS = {
    ("$equals", "$notEquals"): SCALARS,
    ("$in", "$notIn"): [[], [1], [True], ["a", 10, False], ["1", 2.5]],
    ("$gt", "$gte", "$lt", "$lte"): [0, 1, 2.5, 10, "2026-01-01"],
    ("$startsWith", "$endsWith", "$contains", "$notContains"): ["", "a", "1"],
    ("$matches",): ["a.*", r"\d+"],
    ("$semverEq", "$semverGt", "$semverGte", "$semverLt", "$semverLte"): ["1", "1.2.3-rc.1", "10.0"],
    ("$within", "$notWithin"): ["1h", "7d"],
    ("$exists",): [True, False],
}
TESTS = [{name: operand} for names, operands in OPERANDS.items() for name in names for operand in operands]

leaves = st.builds(
    lambda field, test: {"field": field, **test}, st.sampled_from(["a", "b", "a.b", "id"]), st.sampled_from(TESTS)
)


def trees(ends):
    def combined(parts):
        lists = st.lists(parts, max_size=3)
        return st.one_of(
            *(
                st.fixed_dictionaries({name: inner})
                for name, inner in (("$and", lists), ("$or", lists), ("$not", parts))
            )
        )

    return st.recursive(ends, combined, max_leaves=4)


options = {
    "if": trees(leaves | st.sampled_from([{"$segment": "stored"}, {"$segment": "context"}])),
    "rolloutPercent": st.sampled_from([0, 0.01, 30, 66.6, 99.999, 100]),
    "bucketBy": st.sampled_from(["a", "a.b"]),
    "salt": st.just("salt"),
    "reason": st.just("own"),
}
variants = st.lists(st.integers(0, 3), min_size=1, max_size=4).filter(any)
variants = variants.map(lambda weights: [{"name": f"v{n}", "weight": w, "value": n} for n, w in enumerate(weights)])
rules = st.one_of(
    st.fixed_dictionaries(gives, optional=options) for gives in ({"value": st.integers(0, 99)}, {"variants": variants})
)
items = st.builds(
    item, st.lists(rules, max_size=4), key=st.sampled_from("xyz"), halted=st.sampled_from([False] * 9 + [True])
)
attributes = st.dictionaries(st.sampled_from(["a", "b", "a.b", "id"]), st.sampled_from(SCALARS + AWKWARD))
users = st.tuples(attributes, st.sampled_from([(), ("stored",)]))


@settings(max_examples=300)
@given(st.lists(items, min_size=1, max_size=3), trees(leaves), st.lists(users, min_size=4, max_size=8))
def test_the_compiler_agrees_with_the_plain_evaluator(items, condition, users):
    segments = {"stored": Segment("stored", "Stored"), "context": Segment("context", "Context", condition)}
    program = compile_items(items, segments)
    table = [outcome for _, outcome in program.outcomes]
    for attributes, memberships in users * 2:
        plain = [explain(item, segments, Subject(attributes, memberships, NOW))[0] for item in items]
        assert canonical(program.choose(table, attributes, memberships, NOW)) == canonical(plain)


def test_every_operator_answers_for_every_kind_of_attribute():
    assert {name for test in TESTS for name in test} == set(OPERATORS)
    for test in TESTS:
        for value in SCALARS + AWKWARD:
            assert holds({"field": "a", **test}, {"a": value}) in (True, False)
