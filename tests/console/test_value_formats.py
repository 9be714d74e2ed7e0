"""The modules that read and write users' values, run in the browser on generated input."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

texts = st.text(max_size=6) | st.text(' ",\\\n=1.e{true', max_size=6) | st.sampled_from(["true", "10", "1.0"])
numbers = st.integers(-(2**63), 2**64 - 1) | st.floats(allow_nan=False, allow_infinity=False)
scalars = texts | numbers | st.booleans()
values = st.recursive(scalars | st.none(), lambda inner: st.lists(inner) | st.dictionaries(texts, inner), max_leaves=6)

THROUGH_A_FIELD = """async ([name, text]) => {
    const { parse, stringify } = await import("/console/lib/json.js");
    const format = (await import("/console/rules/value-formats.js"))[name];
    const field = document.createElement(["SCALAR", "LIST"].includes(name) ? "input" : "textarea");
    return stringify(parse(text).map((value) => {
        field.value = format.write(value);
        return format.read(field.value);
    }));
}"""


@pytest.fixture(scope="module")
def page(browser, core):
    with browser.new_page() as opened:
        opened.goto(core.url)
        yield opened


@pytest.mark.parametrize(
    ("value_format", "strategy"),
    [
        ("JSON_TEXT", values),
        ("SCALAR", scalars),
        ("LIST", st.lists(scalars)),
        ("ATTRIBUTES", st.dictionaries(texts | st.just("plan"), values, max_size=2)),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
@settings(max_examples=40)
@given(data=st.data())
def test_a_value_comes_back_out_of_its_field_unchanged(page, value_format, strategy, data):
    sent = data.draw(st.lists(strategy, min_size=5, max_size=10))
    back = json.loads(page.evaluate(THROUGH_A_FIELD, [value_format, json.dumps(sent)]))
    assert json.dumps(back, sort_keys=True) == json.dumps(sent, sort_keys=True)


@settings(max_examples=60)
@given(*[st.lists(st.sampled_from("abc"), max_size=8)] * 2)
def test_a_diff_holds_both_texts_whole(page, before, after):
    script = """async (texts) => (await import("/console/lib/diff.js")).diffLines(...texts)"""
    lines = page.evaluate(script, [before, after])
    assert [line["text"] for line in lines if line["change"] != "added"] == before
    assert [line["text"] for line in lines if line["change"] != "removed"] == after
