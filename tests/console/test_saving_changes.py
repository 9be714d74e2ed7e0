"""Saving changes: rollouts, halts, rollbacks, proposals, conflicts and retries."""

import re

from playwright.sync_api import expect

from tests.console.driver import PASSWORD, expect_diff
from tests.console.factories import create_item, propose


def flag_at(app, key, user="user-1"):
    return app.get("/api/v1/handshake", distinct_id=user).json["modules"]["switch"]["flags"][key]["value"]


def test_the_first_owner_creates_a_flag_rolls_it_out_and_rolls_it_back(processes, open_console):
    core = processes.serve()
    second = processes.edge(core)
    users = [f"user-{n}" for n in range(40)]
    core.admin.post(f"{core.prod}/users/import", {"users": [{"id": user} for user in users]})

    def admitted():
        (count,) = {sum(flag_at(app, "dark_mode", user) for user in users) for app in (core.app, second.app)}
        return count

    owner = open_console(core)
    owner.page.goto(re.search(r"http\S+#setup=\S+", core.output)[0])
    owner.fill({"Email": "owner@example.com", "Password": PASSWORD})
    assert "setup" not in owner.page.url
    owner.press("Create the account")
    expect(owner.main).to_contain_text("No flags or configs yet")
    assert owner.page.url.endswith("/#/default/production/items")

    owner.press("New item")
    owner.fill({"Key": "dark_mode", "Description": "The dark theme"})
    owner.confirm("Create")
    owner.press("Add rollout")
    owner.field("Rollout").fill("50")
    expect(owner.field("Rollout percent")).to_have_value("50")
    owner.press("Review changes")
    expect_diff(owner.dialog, [], ["For all users", "to 50% of them, serve true"])
    foreseen = int(re.search(r"(\d+) of 40 stored users", owner.dialog.inner_text())[1])
    assert admitted() == 0
    owner.confirm("Save to Production")
    expect(owner.toast).to_have_text("Saved, and live on 2 of 2 edges.")
    assert 0 < admitted() == foreseen < 40

    owner.follow("History")
    owner.press("Roll back to this")
    expect_diff(owner.dialog, ["For all users", "to 50% of them, serve true"], [])
    owner.confirm("Roll back in Production")
    expect(owner.main).to_contain_text("Rolled back by owner@example.com")
    assert admitted() == 0


def test_halting_and_archiving_reach_the_edge_and_can_be_undone(core, editor):
    create_item(core, "risky", "boolean", False, [{"value": True}], "flags")
    editor.open("flags/risky")
    for action, served in (("Halt", False), ("Resume", True), ("Archive", False), ("Unarchive", True)):
        editor.press(action)
        editor.confirm(f"{action} in Production")
        assert flag_at(core.app, "risky") is served


def test_a_halt_goes_through_an_unseen_change_and_a_resume_does_not(core, editor):
    path = create_item(core, "moving", "boolean", False, kinds="flags")
    editor.open("flags/moving")
    editor.press("Halt")
    core.admin.put(f"{path}/state", {"defaultValue": False, "rules": [{"rolloutPercent": 1, "value": True}]})
    editor.confirm("Halt in Production")
    editor.press("Resume")
    core.admin.put(f"{path}/state", {"defaultValue": True, "rules": []})
    editor.confirm("Resume in Production")
    expect(editor.toast).to_contain_text("Not resumed")
    assert core.admin.get(path).data["halted"] is True


def test_the_second_of_two_editors_sees_the_first_ones_change_and_keeps_their_own(core, open_console, editor):
    path = create_item(core, "contested", "int", 1)
    other = open_console(core, "editor")
    for each in (editor, other):
        each.open("configs/contested")
    other.fill({"Default value": "2"})
    other.press("Add rollout")
    editor.fill({"Default value": "3"})
    other.save()

    editor.press("Review changes")
    editor.confirm("Save to Production")
    expect(editor.main).to_contain_text(f"{other.email} changed this")
    theirs = ["For all users", "to 10% of them, serve 2", "By default serve 2"]
    expect_diff(editor.main, ["By default serve 1"], theirs)
    expect(editor.field("Default value")).to_have_value("3")
    assert core.admin.get(path).data["defaultValue"] == 2

    editor.save()
    saved = core.admin.get(path).data
    assert (saved["defaultValue"], saved["rules"]) == (3, [{"rolloutPercent": 10, "value": 2}])


def test_a_rollback_does_not_overwrite_a_change_that_it_has_not_shown(core, editor):
    path = create_item(core, "overtaken", "int", 1)
    core.admin.put(f"{path}/state", {"defaultValue": 2})
    editor.open("configs/overtaken/history")
    editor.press("Roll back to this")
    expect(editor.dialog).to_be_visible()
    core.admin.put(f"{path}/state", {"defaultValue": 3})
    editor.confirm("Roll back in Production")
    expect(editor.toast).to_contain_text("Not rolled back")
    assert core.admin.get(path).data["defaultValue"] == 3


def test_a_long_history_compares_each_state_with_the_one_before_across_pages(core, editor):
    path = create_item(core, "busy", "int", 0)
    for value in range(1, 22):
        core.admin.put(f"{path}/state", {"defaultValue": value})
    editor.open("configs/busy/history")
    editor.press("Show more")
    lines = [f"By default serve {value}" for value in reversed(range(22))]
    expect_diff(editor.main, lines[1:], lines)


def test_one_proposal_is_applied_and_another_cancelled(core, editor):
    wanted = create_item(core, "wanted", "boolean", False, kinds="flags")
    propose(core, wanted, True)
    unwanted = propose(core, create_item(core, "unwanted", "int", 1), 2)
    editor.open("items")
    editor.follow("Proposals 2")

    editor.press("Review and apply", editor.page.locator(".card").filter(has_text="serve true"))
    expect_diff(editor.dialog, ["By default serve false"], ["By default serve true"])
    expect(editor.dialog).to_contain_text("60 of 60 stored users")
    editor.confirm("Apply to Production")
    assert flag_at(core.app, "wanted") is True

    expect(editor.main.locator(".card")).to_have_count(1)
    editor.press("Cancel proposal")
    editor.confirm("Yes, cancel it")
    expect(editor.main).to_contain_text("No pending proposals")
    assert core.admin.get(f"/api/v1/proposals/{unwanted}").data["status"] == "cancelled"


def test_a_draft_survives_navigation_and_an_expired_login(core, editor):
    path = create_item(core, "patient", "string", "old")
    editor.open("configs/patient")
    editor.fill({"Default value": "new"})
    editor.open("items")
    expect(editor.row("patient")).to_contain_text("Draft")

    editor.page.context.clear_cookies()
    editor.follow("patient")
    editor.log_in(editor.email, "a wrong one")
    expect(editor.page.get_by_role("alert")).to_have_text("The email or the password is wrong.")
    editor.log_in(editor.email)
    expect(editor.field("Default value")).to_have_value("new")
    editor.save()
    assert core.admin.get(path).data["defaultValue"] == "new"

    editor.press("Log out")
    expect(editor.page.get_by_role("heading", name="Log in")).to_be_visible()
    assert editor.page.request.get(f"{core.url}/api/me").status == 401


def test_a_save_whose_response_was_lost_is_not_applied_twice(core, editor):
    path = create_item(core, "unanswered", "int", 1)
    editor.open("configs/unanswered")
    editor.fill({"Default value": "2"})
    editor.page.route("**/state?*", lambda route: (route.fetch(), route.abort()), times=1)
    editor.press("Review changes")
    editor.press("Save to Production")
    expect(editor.dialog).to_contain_text("The core did not respond")
    editor.confirm("Save to Production")
    expect(editor.toast).to_contain_text("Saved")
    assert [row["defaultValue"] for row in core.admin.get(f"{path}/history").data] == [2, 1]


def test_a_stopped_core_is_reported_and_without_edges_nothing_is_called_live(processes, open_console):
    core = processes.core()
    create_item(core, "lonely", "int", 1)
    editor = open_console(core, "editor")
    editor.open("items")
    core.stop()
    editor.follow("lonely")
    expect(editor.page.get_by_role("alert")).to_contain_text("The core did not respond")
    core.start().wait_until_ready()
    editor.press("Try again")
    editor.fill({"Default value": "2"})
    editor.save()
    expect(editor.toast).to_contain_text("No edge is connected")
