"""An item that is rewritten for an edge without members never gives a user a value that was meant for others."""

from itertools import combinations

from hypothesis import given
from hypothesis import strategies as st

from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.model import Item, Rule, Segment
from trimtab_edge.rules.without_segment_members import REASON, without_members

PRO = {"field": "plan", "$equals": "pro"}
SEGMENTS = {"a": Segment("a", "a"), "b": Segment("b", "b"), "context": Segment("context", "context", PRO)}
UNKNOWN = {"a", "b"}

conditions = st.recursive(
    st.sampled_from([PRO, *({"$segment": name} for name in SEGMENTS)]),
    lambda inner: st.one_of(
        inner.map(lambda part: {"$not": part}),
        st.builds(lambda name, parts: {name: parts}, st.sampled_from(["$and", "$or"]), st.lists(inner, max_size=3)),
    ),
    max_leaves=5,
)


def outcome(item, plan, memberships=()):
    program = compile_items([item], SEGMENTS)
    return program.choose(program.outcomes, {"id": "u", "plan": plan}, memberships, 0)[0][1]


@given(st.lists(conditions, max_size=3), st.sampled_from(["pro", "free"]))
def test_a_user_gets_the_value_that_holds_for_any_membership_or_else_the_default(whens, plan):
    item = Item("key", "config", "int", -1, [Rule(when, value=n) for n, when in enumerate(whens)])
    got = outcome(without_members(item, UNKNOWN), plan)
    true_values = {outcome(item, plan, chosen).value for n in range(3) for chosen in combinations(UNKNOWN, n)}
    assert (got.value == -1) if got.reason == REASON else ({got.value} == true_values)


def test_a_flag_that_blocks_a_segment_is_off_only_for_those_who_might_be_blocked():
    item = Item("key", "flag", "boolean", True, [Rule({"$and": [PRO, {"$segment": "a"}]}, value=False)])
    assert [outcome(without_members(item, UNKNOWN), plan).value for plan in ("pro", "free")] == [False, True]
