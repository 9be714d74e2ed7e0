"""The editors save what was entered, and do not corrupt existing values."""

import json

from playwright.sync_api import expect

from tests.console.factories import create_item, segment_id
from tests.support.waiting import wait_for


def test_the_builder_creates_conditions_segments_and_variants_in_the_order_chosen(core, editor):
    path = create_item(core, "built", "string", "plain")
    editor.open("configs/built")
    editor.press("Add rule")
    rule = editor.rule(1)
    expect(editor.field("Attribute")).to_be_focused()
    editor.field("Operator").select_option(label="is one of")
    editor.fill({"Attribute": "tier", "Compared with": 'gold, 7, "7", "a, b"', "Value": "fancy"})
    editor.press("Add segment")
    editor.field("In or out").select_option(label="The user is not in")
    editor.field("Segment").select_option(label="churning")
    editor.field("How the conditions combine").select_option("any")
    editor.fill({"Rollout percent": "12.5", "Description": "Gold first"}, rule)

    editor.press("Add experiment")
    editor.press("Add variant")
    editor.fill({"Name": "bold", "Weight": "100", "Value": "loud"}, editor.field("Variant 3"))
    expect(editor.rule(2).locator(".share")).to_have_text(["25%", "25%", "50%"])
    editor.press("Move up")
    expect(editor.rule(1).get_by_role("button", name="Move down")).to_be_focused()
    editor.save()

    even = [{"name": name, "weight": 50, "value": "plain"} for name in ("control", "treatment")]
    either = [{"field": "tier", "$in": ["gold", 7, "7", "a, b"]}, {"$not": {"$segment": segment_id(core, "churning")}}]
    assert core.admin.get(path).data["rules"] == [
        {"variants": [*even, {"name": "bold", "weight": 100, "value": "loud"}]},
        {"if": {"$or": either}, "rolloutPercent": 12.5, "value": "fancy", "description": "Gold first"},
    ]


def test_big_integers_floats_and_what_the_builder_cannot_show_survive_a_save(core, editor):
    value = {"big": 2**64 - 1, "whole": 10.0, "tiny": 1e-7, "text": "1.0", "__proto__": [-(2**63), -0.0]}
    rules = [
        {"if": {"$not": {"field": "n", "$in": [2**53 + 1, 1.0]}}, "rolloutPercent": 100.0, "value": None},
        {"if": {"$or": [{"field": "a", "$startsWith": "x\ny"}]}, "value": value, "salt": "s"},
        {"if": {"$or": []}, "variants": [{"name": "v", "weight": 2**53, "value": 2.0}], "description": "a\nb"},
    ]
    path = create_item(core, "exact", "json", value, rules)
    before = core.admin.get(path).data["rules"]
    editor.open("configs/exact")
    assert "18446744073709551615" in editor.field("Default value").input_value()
    expect(editor.field("Condition as JSON")).to_have_count(2)
    expect(editor.field("Rule as JSON")).to_have_count(1)

    editor.choose("JSON")
    editor.fill({"Rules as JSON": editor.field("Rules as JSON").input_value() + " "})
    editor.choose("Builder")
    expect(editor.page.get_by_text("Unsaved changes")).to_be_hidden()
    editor.fill({"Default value": "[9007199254740993, 3.0]"})
    editor.save()
    saved = core.admin.get(path).data
    assert json.dumps([saved["defaultValue"], saved["rules"]]) == json.dumps([[2**53 + 1, 3.0], before])


def test_problems_show_beside_their_fields_and_nothing_is_saved(core, editor):
    schema = {"properties": {"title": {"type": "string"}}}
    rules = [{"if": {"field": "v", "$semverGte": "1.0"}, "value": {}}]
    path = create_item(core, "strict", "json", {}, rules, jsonSchema=schema)
    editor.open("configs/strict")

    def expect_problem(label, typed, message, corrected):
        field = editor.field(label)
        field.fill(typed)
        expect(field).to_have_accessible_error_message(message)
        editor.press("Review changes")
        expect(field).to_be_focused()
        field.fill(corrected)
        expect(editor.page.get_by_role("alert")).to_have_count(0)

    not_text = """title: fails the item's JSON Schema: 5 is not of type "string\""""
    expect_problem("Value", '{"title": 5}', not_text, "{}")
    expect_problem("Rollout percent", "half", "Enter a number, such as 2.5.", "100")
    expect_problem("Compared with", "new", '$semverGte needs a version as text, such as "2.1.0"', "1.0")
    assert core.admin.get(path).data["version"] == 1


def test_broken_json_is_kept_as_typed_until_it_is_fixed_or_discarded(core, editor):
    create_item(core, "half_typed", "int", 1)
    editor.open("configs/half_typed")
    editor.choose("JSON")
    editor.fill({"Rules as JSON": '[{"value": '})
    editor.choose("Builder")
    expect(editor.toast).to_have_text("Fix the JSON first.")
    expect(editor.field("Rules as JSON")).to_have_value('[{"value": ')
    editor.press("Discard")
    expect(editor.main).to_contain_text("No rules yet")


def test_a_config_is_created_described_and_deleted(core, editor):
    editor.open("items")
    editor.press("New item")
    editor.choose("Config", editor.dialog)
    editor.field("Type").select_option("float")
    editor.fill({"Key": "no spaces", "Default value": "10.0"})
    editor.press("Create")
    expect(editor.field("Key")).to_have_attribute("aria-invalid", "true")
    editor.fill({"Key": "ratio"})
    editor.confirm("Create")
    assert b'"defaultValue":10.0' in core.admin.get(f"{core.dev}/configs/ratio").body

    editor.follow("Details")
    editor.fill({"Description": "Of things"})
    editor.page.get_by_label("Server only").check()
    editor.save("Save everywhere")
    saved = core.admin.get(f"{core.project}/configs/ratio").data
    assert (saved["description"], saved["serverOnly"]) == ("Of things", True)

    editor.press("Delete")
    editor.fill({"Type ratio to confirm": "rati"})
    editor.press("Delete", editor.dialog)
    expect(editor.dialog).to_contain_text("The text does not match.")
    editor.fill({"Type ratio to confirm": "ratio"})
    editor.confirm("Delete")
    assert core.admin.get(f"{core.project}/configs/ratio").status == 404


def test_a_segment_is_built_counted_evaluated_and_found_on_a_users_page(core, editor):
    editor.open("segments/new")
    editor.fill({"Name": "team_buyers"})
    editor.press("Add condition")
    editor.fill({"Attribute": "plan", "Compared with": "team"})
    editor.press("Add group")
    inner = editor.page.locator(".nested")
    editor.field("Operator", inner).select_option(label="is at least")
    editor.fill({"Attribute": "events.purchase.count", "Counted over": "30d", "Compared with": "6"}, inner)
    editor.save("Create")
    expect(editor.main.get_by_role("definition")).to_have_text(["2", "0", "just now"])

    id_ = segment_id(core, "team_buyers")
    segment = core.admin.get(f"{core.segments}/{id_}").data
    bought = {"field": "events.purchase.count", "op": "gte", "value": 6, "window": "30d"}
    assert segment["rules"]["conditions"] == [
        {"field": "plan", "op": "eq", "value": "team"},
        {"operator": "OR", "conditions": [bought]},
    ]
    editor.press("Evaluate now")
    wait_for(lambda: core.admin.get(f"{core.segments}/{id_}").data["last_evaluated_at"] > segment["last_evaluated_at"])

    create_item(core, "for_teams", "int", 1, [{"if": {"$segment": id_}, "value": 2}])
    editor.open("users?q=user-9")
    editor.follow("user-9")
    expect(editor.row("purchase").first).to_contain_text("6")
    editor.follow("team_buyers")
    expect(editor.main.get_by_role("link", name="for_teams")).to_have_count(2)
    expect(editor.main.get_by_role("button", name="Delete")).to_have_count(0)


def test_a_profile_is_edited_and_deleted(core, editor):
    path = f"{core.prod}/users/a%2Fb%3Fc"
    core.admin.put(path, {"properties": {"plan": "free"}})
    editor.open("users?q=a")
    editor.follow("a/b?c")
    editor.fill({"Properties": '{"plan": "pro"}'})
    editor.save()
    assert core.admin.get(path).data["properties"] == {"plan": "pro"}
    editor.press("Delete")
    editor.confirm("Delete")
    assert core.admin.get(path).status == 404
