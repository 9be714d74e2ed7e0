"""The read-only pages: the list of items, the playground, the audit log and the fleet."""

import re

from playwright.sync_api import expect

from tests.console.factories import create_item
from tests.support import workload
from tests.support.waiting import wait_for


def test_values_stand_side_by_side_and_the_address_follows_the_environment(editor):
    editor.open("items")
    expect(editor.row("daily_limit").get_by_role("cell")).to_have_text(
        [re.compile("Exports that a user may make"), re.compile(r"^10\s*2 rules$"), "1000"]
    )
    editor.follow("daily_limit")
    banner = editor.page.get_by_role("banner")
    expect(banner).to_contain_text("Changes here reach real users")
    editor.field("Environment").select_option(label="Development")
    expect(editor.field("Default value")).to_have_value("1000")
    expect(banner).not_to_contain_text("Live")
    assert editor.page.url.endswith("/#/default/development/configs/daily_limit")


def test_a_link_to_a_missing_environment_does_not_open_the_item_in_another(editor):
    editor.open("configs/daily_limit", "default/staging")
    expect(editor.toast).to_contain_text("default / staging does not exist")
    expect(editor.page.locator("h1")).to_have_text("Items")
    editor.open("configs/nothing", "default/development")
    editor.follow("Go to the items")
    expect(editor.page).to_have_url(re.compile("/#/default/development/items$"))


def test_of_5000_items_a_part_is_drawn_and_all_are_searched(core, editor):
    project = core.admin.post(f"{core.org}/projects", {"name": "large"}).data["id"]
    assert core.admin.post(f"/api/v1/projects/{project}/apply", workload.project(5000)).data["applied"]
    editor.open("items", "large/production")
    rows = editor.page.locator("tbody tr")
    expect(rows).to_have_count(100)
    editor.press("Show more")
    expect(editor.main).to_contain_text("200 of 5,003")
    editor.page.keyboard.press("/")
    editor.page.keyboard.type("4999 AREA19")
    expect(rows).to_have_text([re.compile("area19.setting-4999")])
    expect(rows.locator(".chip")).to_have_count(2)
    assert editor.page.url.endswith("items?q=4999+AREA19")

    editor.open("audit?within=project&action=project.apply", "large/production")
    editor.page.locator("summary").click()
    expect(editor.main.locator("ins")).to_have_count(1000)


def test_the_playground_says_what_a_user_gets_and_why(editor):
    editor.open("playground")
    limit = editor.page.locator("details").filter(has_text="daily_limit")
    expect(limit).to_contain_text("Default")
    editor.fill({"User id": "someone", "Attributes": "plan = team"})
    expect(limit.locator(".chip")).to_have_text("100")
    limit.locator("summary").click()
    expect(limit.get_by_role("listitem")).to_contain_text(["not in segment loyal_pros", 'plan is "team"'])

    editor.fill({"Attributes": "plan"})
    expect(editor.page.get_by_role("alert")).to_have_text('"plan" is not of the form name = value.')
    editor.fill({"User id": "user-1"})
    editor.press("Fill from the stored profile")
    expect(limit).to_contain_text("cohort:loyal_pros")


def test_the_playground_says_where_an_app_would_get_something_else(editor):
    editor.open("playground")
    editor.fill({"User id": "user-1"})
    for key, note in (("daily_limit", "/client/config needs a session"), ("fraud.score_threshold", "server-only")):
        row = editor.page.locator("details").filter(has_text=key)
        expect(row.locator("summary")).to_contain_text("Has a note")
        row.locator("summary").click()
        expect(row.locator(".notice")).to_contain_text(note)


def test_the_audit_log_is_narrowed_by_its_filters(core, editor):
    core.admin.put(f"{create_item(core, 'audited', 'int', 1)}/state", {"defaultValue": 2})
    editor.open("audit?key=audited")
    rows = editor.page.locator("details")
    expect(rows).to_contain_text(["config.update", "config.create"])
    editor.field("Within").select_option("environment")
    expect(rows).to_have_count(1)
    rows.locator("summary").click()
    expect(rows.locator("ins").first).to_have_text('"defaultValue": 2,')
    for narrower in ({"To": "2001-01-01"}, {"Actor": editor.email}):
        editor.fill(narrower)
        expect(editor.main).to_contain_text("No changes match")
        editor.fill(dict.fromkeys(narrower, ""))
        expect(rows).to_have_count(1)


def test_the_fleet_shows_an_edge_that_joins_and_the_usage_against_the_quota(core, editor, processes):
    core.admin.patch(f"{core.org}/projects/{core.project_id}", {"handshakeQuota": 10})
    for _ in range(9):
        core.app.get("/api/v1/handshake")
    wait_for(lambda: core.admin.get(f"{core.project}/usage").data["handshakes"] == 9)
    editor.open("fleet")
    expect(editor.page.get_by_role("img", name=re.compile("^9 handshakes .* quota of 10$"))).to_be_visible()
    expect(editor.main).to_contain_text("90% of the quota is used")
    processes.edge(core, "--name", "late", "--region", "eu-north")
    expect(editor.row("eu-north")).to_contain_text("Up to date")
