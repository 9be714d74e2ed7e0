"""Typed and pasted text is saved as the member meant it, and as the review showed it."""

import itertools
import json

import pytest
from playwright.sync_api import expect

from tests.console.driver import expect_diff
from tests.console.factories import create_item, segment_id

_numbers = itertools.count()


def start_rule(core, editor, attribute, operator):
    """Returns a function that saves the rule and returns the stored condition."""
    key = f"operand_{next(_numbers)}"
    path = create_item(core, key, "int", 1)
    editor.open(f"configs/{key}")
    editor.press("Add rule")
    editor.fill({"Attribute": attribute})
    editor.field("Operator").select_option(label=operator)

    def save():
        editor.save()
        return core.admin.get(path).data["rules"][0]["if"]

    return save


def start_segment(editor, name, attribute, operator):
    editor.open("segments/new")
    editor.fill({"Name": name})
    editor.press("Add condition")
    editor.fill({"Attribute": attribute})
    editor.field("Operator").select_option(label=operator)


def stored_comparison(core, name):
    return core.admin.get(f"{core.segments}/{segment_id(core, name)}").data["rules"]["conditions"][0]


def paste(driver, text, label="Compared with"):
    driver.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    driver.field(label).focus()
    driver.page.evaluate("(text) => navigator.clipboard.writeText(text)", text)
    driver.page.keyboard.press("ControlOrMeta+End")
    driver.page.keyboard.press("ControlOrMeta+v")


@pytest.mark.parametrize(
    ("pasted", "count", "entries"),
    [
        ("u-101\nu-102\nu-103", "3 entries", ["u-101", "u-102", "u-103"]),
        ("\ufeffa\tb b,c\r\n\r\n a \r\n\t\r\n", "3 entries, without 1 duplicate", ["a", "b b", "c"]),
        ('"A, Inc"\r\n"say ""hi"""\r\n"x\ny"\r\n5" nail\r\n', "4 entries", ["A, Inc", 'say "hi"', "x\ny", '5" nail']),
        ("['a', 'b, c', O'Neil]", "3 entries", ["a", "b, c", "O'Neil"]),
        (
            "007\n1234567890123456789\n12e45\n2.10\n123456789012345678901234",
            "5 entries (4 text, 1 number)",
            ["007", 1234567890123456789, "12e45", "2.10", "123456789012345678901234"],
        ),
        ("".join(f"u-{n}\r\n" for n in range(5000)), "5,000 entries", [f"u-{n}" for n in range(5000)]),
    ],
    ids=["lines", "blanks", "cells", "code", "ids", "thousands"],
)
def test_a_pasted_list_becomes_separate_counted_entries(core, editor, pasted, count, entries):
    save = start_rule(core, editor, "id", "is none of")
    paste(editor, pasted)
    expect(editor.field("Compared with")).to_have_accessible_description(count)
    assert save() == {"field": "id", "$notIn": entries}


def test_a_paste_after_existing_entries_leaves_them_as_they_were(core, editor):
    entries = ["a, b", "7", 7, 1.0, 1e-7, "'q'", "[x]", "last"]
    path = create_item(core, "extended", "int", 1, [{"if": {"field": "id", "$in": entries}, "value": 2}])
    editor.open("configs/extended")
    paste(editor, "u-1\nu-2")
    editor.save()
    assert json.dumps(core.admin.get(path).data["rules"][0]["if"]["$in"]) == json.dumps([*entries, "u-1", "u-2"])


def test_lines_pasted_after_is_become_a_list_in_a_segment(core, editor):
    start_segment(editor, "pasted", "id", "is")
    paste(editor, "u-1\r\nu-2\r\n")
    expect(editor.field("Compared with")).to_have_accessible_description("2 entries")
    editor.save("Create")
    assert stored_comparison(core, "pasted") == {"field": "id", "op": "in", "value": ["u-1", "u-2"]}


def test_lines_pasted_where_no_list_fits_are_refused(core, editor):
    start_rule(core, editor, "email", "ends with")
    paste(editor, "a.example\nb.example")
    expect(editor.toast).to_contain_text("Nothing was pasted")
    expect(editor.field("Compared with")).to_have_value("")


def test_commas_typed_before_the_list_operator_is_chosen_separate_entries(core, editor):
    save = start_rule(core, editor, "country", "is")
    editor.fill({"Compared with": "DE, AT"})
    editor.field("Operator").select_option(label="is one of")
    assert save()["$in"] == ["DE", "AT"]


def test_pasted_key_prefixes_become_separate_counted_entries(core, owner):
    owner.open("settings/tokens")
    owner.press("New admin token")
    owner.fill({"Name": "prefixed"}, owner.dialog)
    paste(owner, '"web."\r\n007\tapp. 10,web.', "Key prefixes")
    expect(owner.dialog).to_contain_text("4 entries, without 1 duplicate")
    owner.confirm("Create")
    (token,) = (row for row in core.admin.get(f"{core.org}/tokens").data if row["name"] == "prefixed")
    assert sorted(token["keyPrefixes"]) == ["007", "10", "app.", "web."]


@pytest.mark.parametrize(
    ("attribute", "operator", "typed", "answer", "shown", "saved"),
    [
        ("build", "is at least", "2.10", "Version 2.10", 'is at least version "2.10"', {"$semverGte": "2.10"}),
        ("price", "is at least", "2.10", "Number 2.1", "is at least 2.1", {"$gte": 2.1}),
        ("build", "is less than", "2.4.1", "Version 2.4.1", 'is below version "2.4.1"', {"$semverLt": "2.4.1"}),
        ("appVersion", "is more than", "2.9", "Version 2.9", 'is above version "2.9"', {"$semverGt": "2.9"}),
        ("build", "is", "1.0", "Version 1.0", 'is version "1.0"', {"$semverEq": "1.0"}),
        ("build", "is not", "2.10", 'Text "2.10"', 'is not "2.10"', {"$notEquals": "2.10"}),
        ("code", "is", "1e3", "Number 1000.0", "is 1000.0", {"$equals": 1000.0}),
        ("price", "is at most", "2.5", None, "is at most 2.5", {"$lte": 2.5}),
        ("code", "is", "007", None, 'is "007"', {"$equals": "007"}),
        ("code", "is", "9" * 25, None, f'is "{"9" * 25}"', {"$equals": "9" * 25}),
        ("since", "is at least", "2027-01-31", None, 'is at least "2027-01-31"', {"$gte": "2027-01-31"}),
    ],
)
def test_an_ambiguous_operand_is_asked_about_and_saved_as_reviewed(
    core, editor, attribute, operator, typed, answer, shown, saved
):
    save = start_rule(core, editor, attribute, operator)
    editor.fill({"Compared with": typed})
    if answer:
        editor.press("Review changes")
        expect(editor.field("Compared with")).to_have_accessible_error_message("Choose what this value means.")
        editor.press(answer)
    editor.press("Review changes")
    expect(editor.dialog.locator("ins").first).to_have_text(f"If {attribute} {shown}")
    editor.confirm("Cancel")
    assert json.dumps(save()) == json.dumps({"field": attribute} | saved)


def test_naming_a_version_attribute_after_the_number_raises_the_question(core, editor):
    start_rule(core, editor, "", "is at least")
    editor.fill({"Compared with": "2.9", "Attribute": "app_version"})
    expect(editor.main).to_contain_text("Is 2.9 a version or a number?")


def test_a_segment_says_that_it_cannot_compare_versions(core, editor):
    start_segment(editor, "versioned", "build", "is at least")
    editor.fill({"Compared with": "2.10"})
    expect(editor.main).to_contain_text("Segments cannot compare versions")
    expect(editor.main.get_by_role("button", name="Version 2.10")).to_have_count(0)
    editor.press("Number 2.1")
    editor.save("Create")
    assert stored_comparison(core, "versioned")["value"] == 2.1


def test_the_review_shows_the_numbers_in_a_value_as_the_core_stores_them(core, editor):
    path = create_item(core, "spelled", "json", 0)
    editor.open("configs/spelled")
    editor.fill({"Default value": "[2.10, 1E3, 1e16, 1e-5, 1e-6, -0, 0.12345678901234567891, 9007199254740993.0]"})
    stored = "2.1,1000.0,1e16,0.00001,1e-6,0,0.12345678901234568,9007199254740992.0"
    editor.press("Review changes")
    expect_diff(editor.dialog, ["By default serve 0"], ["By default serve [", *stored.replace(",", ", ").split(), "]"])
    editor.confirm("Save to Production")
    assert f'"defaultValue":[{stored}]'.encode() in core.admin.get(path).body


def test_the_playground_keeps_the_digits_of_a_version(core, editor):
    create_item(core, "recent", "int", 1, [{"if": {"field": "v", "$semverGte": "2.9"}, "value": 2}])
    editor.open("playground")
    editor.fill({"Attributes": "v = 2.10\nn = 3"})
    expect(editor.main).to_contain_text('Read as {"v":"2.10","n":3}')
    expect(editor.main.locator(".evaluation").filter(has_text="recent")).to_contain_text("Rule 1")


def test_the_review_names_the_attributes_that_the_app_must_send(core, editor):
    start_rule(core, editor, "plan", "is")
    editor.fill({"Compared with": "team", "Value": "2"})
    editor.press("Review changes")
    expect(editor.dialog).to_contain_text(
        "takes plan from stored profiles. Edges do not read profiles, so your app must"
    )
