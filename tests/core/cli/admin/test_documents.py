import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.cli.conftest import Terminal, invoke
from trimtab_core.cli.files.parsers.json_parser import parse_json
from trimtab_core.cli.files.parsers.yaml_parser import as_yaml, parse_yaml

TRICKY = ["NO", "on", "1.10", "2026-01-01", "007", "~", "", "null", "a: b", " x\n", "\x85\u2028", "用户", "<<"]
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64)
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text()
    | st.sampled_from(TRICKY),
    lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.sampled_from(TRICKY), inner),
    max_leaves=12,
)


def document(value, value_type="string", more=""):
    """The value is on line 5."""
    return f"version: 1\nitems:\n  - key: k\n    type: {value_type}\n    defaultValue: {value}\n{more}"


@pytest.mark.parametrize("name", ["project.yaml", "project.json"])
def test_an_export_applied_to_an_empty_project_exports_the_same(cli, core, write, name):
    cli("apply", "-", "--yes", input=invoke("export", "--data", core.data).stdout)
    cli.api.post(f"{cli.project}/environments", {"key": "staging", "name": "Staging", "mode": "test"})
    cli("config", "set", "tricky", json.dumps({text: text for text in TRICKY} | {"n": [1e20, 1e-7, 2.0, 2**63]}))
    cli("flag", "halt", "new_checkout", "--env", "staging")
    cli("export", name)
    empty = Terminal(core)
    empty("apply", name, "--yes")
    assert empty("export", *["--json"] * name.endswith("json")) == Path(name).read_text()
    assert len(empty.json("export")["items"]) == 8
    assert "Nothing to change" in empty("apply", name, "--prune")


def test_an_export_by_a_narrowed_token_says_that_it_is_a_part(cli):
    narrow = cli.new_token("--scope", "admin:*", "--env", "development")
    assert "contains only" in cli.run("export", "--token", narrow).stderr
    assert cli.run("export").stderr == ""


@given(VALUES)
@settings(max_examples=50)
def test_any_value_survives_being_written_and_read(value):
    tree = parse_yaml(as_yaml({"v": value}), "f")
    assert (json.dumps(tree.value["v"]), tree.ambiguous_numbers) == (json.dumps(value), set())
    assert parse_json(json.dumps(value, indent=1), "f").value == value


@pytest.mark.parametrize("text", ["NO", "on", "2026-01-01", "007", "12:30", "1_000", "1.2.3"])
def test_what_older_yaml_would_convert_stays_text(cli, write, text):
    cli("apply", write("p.yaml", document(text)), "--yes")
    assert cli.defaults() == {"k": text}


def test_a_trailing_zero_is_fine_where_only_a_number_fits(cli, write):
    rules = "    rules: [{if: {field: spend, $gte: 9.90}, rolloutPercent: 2.50, value: 0.10}]"
    cli("apply", write("p.yaml", document("1.10", "float", rules)), "--yes")
    assert cli.defaults() == {"k": 1.1}


def test_aliases_and_merges_are_followed(cli, write):
    text = "version: 1\nitems:\n- &a {key: a, type: json, defaultValue: &v [1]}\n- {<<: *a, key: b}\n"
    cli("apply", write("p.yaml", text + "- {key: c, <<: *a, defaultValue: {v: *v}}"), "--yes")
    assert cli.defaults() == {"a": [1], "b": [1], "c": {"v": [1]}}


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (document("1.10"), 5, 'Write "1.10" for the text'),
        (document("5"), 5, 'For text, write "5"'),
        (document("true"), 5, 'For text, write "true"'),
        (document("{release: 1.10}", "json"), 5, "would become 1.1"),
        (document("&v 1.10", "float", "  - {key: j, type: string, defaultValue: *v}"), 6, "would become 1.1"),
        (document("x", more="    rules:\n    - if: {field: v, $in: [1.10]}\n      value: y"), 7, "would become"),
        (document("x", more="    defaultValue: y"), 6, "already on line 5"),
        (document("x", more="  - {key: k, type: string, defaultValue: y}"), 6, "same thing as items[0]"),
        (document("x", more="    descripton: y"), 6, "unknown field"),
        (document("x", more="    rules:\n    - value: y\n      if: {field: a, $eq: 1}"), 8, "$eq"),
        (document("x", more="    environments:\n      production:\n        rule: []"), 8, "unknown field"),
        (document("x", more="    environments:\n      prod: {}"), 7, "no such environment"),
        (document(".inf", "float"), 5, "finite"),
        (document("!!python/name:os.system ''"), 5, "tag"),
        (document("&v [*v]", "json"), 5, "anchor"),
        (document("[" * 200 + "]" * 200, "json"), 5, "nests"),
        (document("x", more="\tdescription: y"), 6, "not YAML"),
        (document("x", more="---\nversion: 1"), 7, "second document"),
        ("limit: 5", 1, "trimtab import"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_yaml_document_names_the_line_and_changes_nothing(cli, write, text, line, cause):
    error = cli.fails("apply", write("p.yaml", text), "--yes")
    assert f"p.yaml, line {line}: " in error
    assert cause in error
    assert cli.defaults() == {}


@pytest.mark.parametrize(
    ("ending", "cause"),
    [('"type": "int"', "already on line 2"), ('"defaultValue": NaN', "finite"), ('"defaultValue": "5"', "is text")],
)
def test_a_bad_json_document_names_the_line(cli, write, ending, cause):
    text = f'{{"version": 1,\n"items": [{{"key": "k", "type": "int",\n{ending}}}]}}'
    error = cli.fails("apply", write("p.json", text), "--yes")
    assert ("p.json, line 3: " in error, cause in error) == (True, True)


def test_aliases_that_multiply_are_refused(cli, write):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    assert "aliases expand" in cli.fails("apply", write("p.yaml", f"version: 1\na0: &a0 x\n{levels}"))


def test_nothing_is_applied_on_a_dry_run_or_without_a_terminal(cli, write):
    cli("config", "set", "k", "old")
    file = write("p.yaml", document("new"))
    assert '~ config k in production\n    defaultValue: "old" -> "new"' in cli("apply", file, "--dry-run", "--yes")
    assert cli.json("apply", file, "--yes", env={"TRIMTAB_DRY_RUN": "1"})["applied"] is False
    assert "Give --yes" in cli.fails("apply", file, input="y\n")
    assert cli.defaults() == {"k": "old"}


def test_only_prune_deletes_what_the_file_lacks(cli, write):
    cli("config", "set", "other", "1")
    cli("apply", write("p.yaml", document("x")), "--yes")
    assert cli.defaults() == {"k": "x", "other": 1}
    assert "- config other in every environment" in cli("apply", "p.yaml", "--prune", "--yes")
    assert cli.defaults() == {"k": "x"}


@pytest.mark.parametrize(("word", "code", "after"), [("y", 0, {"k": "x"}), ("n", 1, {})])
def test_on_a_terminal_the_answer_decides(cli, write, word, code, after):
    with cli.asked("apply", write("p.yaml", document("x")), "--json") as (shown, answer):
        assert "+ config k" in shown
        assert answer(word)[1] == code
    assert cli.defaults() == after


def test_a_plan_that_went_stale_while_it_was_read_is_not_applied(cli, write):
    with cli.asked("apply", write("p.yaml", document("x")), "--prune") as (_, answer):
        cli("config", "set", "newcomer", "1")
        said, code = answer("y")
    assert (code, "Plan again" in said) == (1, True)
    assert cli.defaults() == {"newcomer": 1}
