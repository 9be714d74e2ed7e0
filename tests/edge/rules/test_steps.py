"""Large rules and large attributes are worked through in steps, with the same result."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.edge.rules.evaluators import NOW, item
from tests.edge.rules.test_compiler import items, leaves, trees, users
from trimtab_edge.rules import compiler, condition_cache, operators, program
from trimtab_edge.rules.explain import Subject, explain
from trimtab_edge.rules.model import Segment
from trimtab_edge.rules.steps import finish
from trimtab_edge.rules.values import canonical


@pytest.mark.parametrize("chars", [0, 100, 10**6], ids=["a stage each", "some stages", "one function"])
@settings(max_examples=60)
@given(st.lists(items, min_size=1, max_size=3), trees(leaves), st.lists(users, min_size=3, max_size=5))
def test_a_program_gives_the_plain_evaluators_answers_however_it_is_split(chars, items, condition, users):
    segments = {"stored": Segment("stored", "Stored"), "context": Segment("context", "Context", condition)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(program, "_CHARS_AT_ONCE", chars)
        patch.setattr(compiler, "_INLINE_CHARS", chars // 5)
        patch.setattr(compiler, "_STATEMENT_CHARS", chars // 5)
        compiled = compiler.compile_items(items, segments)
    table = [outcome for _, outcome in compiled.outcomes]
    for attributes, memberships in users * 2:
        plain = canonical([explain(item, segments, Subject(attributes, memberships, NOW))[0] for item in items])
        assert canonical(finish(compiled.chooser.choose_in_steps(table, attributes, memberships, NOW, {}))) == plain
        assert canonical(compiled.choose(table, attributes, memberships, NOW)) == plain


def test_compiling_one_item_builds_at_most_one_pattern_and_a_bounded_source_in_each_step(monkeypatch):
    work = []
    build, code = operators.OPERATORS["$matches"], program._code
    monkeypatch.setitem(operators.OPERATORS, "$matches", lambda operand: work.append(20_000) or build(operand))
    monkeypatch.setattr(program, "_code", lambda source: work.append(len(source)) or code(source))
    conditions = [{"field": f"f{n}", "$equals": n} for n in range(5000)]
    conditions += [{"field": "a", "$matches": f"step{n}.*"} for n in range(50)]
    most = total = 0
    for _ in compiler.compile_in_steps([item([{"if": {"$or": conditions}, "value": 1}])], {}):
        most, total = max(most, sum(work)), total + sum(work)
        work.clear()
    assert most < 30_000 < total / 30


@pytest.mark.parametrize(
    ("pattern", "value", "threads"),
    [
        ("[ab]*a[ab]{999}", "ab" * 5000, 1),
        ("c", ["a"] * 5000, 1),
        (r".*@example\.com", "somebody@example.com" * 10, 0),
    ],
    ids=["long text", "long list", "ordinary"],
)
def test_only_a_match_that_can_be_slow_runs_in_a_thread(pattern, value, threads):
    compiled = compiler.compile_items([item([{"if": {"field": "a", "$matches": pattern}, "value": 1}])], {})
    steps = compiled.chooser.choose_in_steps([1, 0], {"a": value}, (), NOW, {})
    assert sum(step is not None for step in steps) == threads


def test_remembered_verdicts_stay_within_one_budget_for_all_rules(monkeypatch):
    monkeypatch.setattr(condition_cache, "_REMEMBERED_BYTES", 100_000)
    monkeypatch.setattr(condition_cache, "_memory", condition_cache._Memory())
    rules = [{"if": {"field": f"f{n}", "$equals": "7"}, "value": n} for n in range(100)]
    compiled, rng = compiler.compile_items([item(rules)], {}), random.Random(1)
    for _ in range(300):
        attributes = {f"f{n}": str(rng.randrange(500)) for n in range(100)}
        expected = next((n for n in range(100) if attributes[f"f{n}"] == "7"), 100)
        assert compiled.choose(range(101), attributes, (), NOW) == (expected,)
    assert sum(len(one.known) for one in compiled.chooser.condition_caches) < 500
