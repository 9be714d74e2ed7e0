"""The console never ends a halt without saying so, and never calls a halted item's edit live."""

import pytest
from playwright.sync_api import expect

from tests.console.driver import expect_diff
from tests.console.factories import create_item, propose
from tests.console.test_saving_changes import flag_at


def halted_flag(core, key, default=True, rules=(), type_="boolean"):
    path = create_item(core, key, type_, default, rules, "flags")
    core.admin.post(f"{path}/halt", wait="fleet")
    return path


def open_rollback_to_first_state(editor, key):
    editor.open(f"flags/{key}/history")
    editor.main.get_by_role("button", name="Roll back to this").last.click()


def test_a_rollback_of_a_halted_flag_keeps_the_halt_by_default_in_one_write(core, editor):
    path = halted_flag(core, "kept", False, [{"value": True}])
    core.admin.put(f"{path}/state", {"defaultValue": False})
    open_rollback_to_first_state(editor, "kept")
    expect(editor.dialog.get_by_role("radio", name="Keep the halt")).to_be_checked()
    expect(editor.dialog).to_contain_text("kept stays halted, and every user still gets false")
    expect_diff(editor.dialog, [], ["For all users", "serve true"])
    editor.confirm("Roll back in Production")
    expect(editor.toast).to_contain_text("The item is halted")
    history = core.admin.get(f"{path}/history").data
    assert [(row["action"], row["halted"]) for row in history[:2]] == [("rollback", True), ("update", True)]
    assert (history[0]["rules"], flag_at(core.app, "kept")) == ([{"value": True}], False)


def test_a_rollback_that_ends_the_halt_says_that_the_flag_will_go_live(core, editor):
    halted_flag(core, "ended")
    open_rollback_to_first_state(editor, "ended")
    editor.dialog.get_by_role("radio", name="End the halt").check()
    expect(editor.dialog).to_contain_text("ended will go live in Production: every user will get true")
    expect_diff(editor.dialog, ["Halted"], [])
    editor.confirm("Roll back in Production")
    assert flag_at(core.app, "ended") is True


def test_a_rollback_that_keeps_a_text_flag_halted_names_the_value_that_changes(core, editor):
    path = halted_flag(core, "worded", "old", type_="string")
    core.admin.put(f"{path}/state", {"defaultValue": "new"})
    open_rollback_to_first_state(editor, "worded")
    expect(editor.dialog).to_contain_text('stays halted, and every user will get "old" immediately')


def test_a_rollback_of_an_archived_flag_says_that_it_will_go_live(core, editor):
    path = create_item(core, "shelved", "boolean", False, [{"value": True}], "flags")
    core.admin.post(f"{path}/archive")
    open_rollback_to_first_state(editor, "shelved")
    expect(editor.dialog).to_contain_text("This unarchives the item, and shelved will go live")


def test_archiving_a_halted_flag_whose_default_is_true_says_that_it_will_go_live(core, editor):
    halted_flag(core, "overridden")
    editor.open("flags/overridden")
    editor.press("Archive")
    expect(editor.dialog).to_contain_text("This overrides the halt, and the flag will go live")
    editor.confirm("Archive in Production")
    expect(editor.main).to_contain_text("every user gets true, although it is halted")
    assert flag_at(core.app, "overridden") is True


def test_a_true_default_for_an_archived_and_halted_flag_says_that_users_will_get_it(core, editor):
    core.admin.post(f"{halted_flag(core, 'both', False)}/archive")
    editor.open("flags/both")
    editor.choose("true")
    editor.press("Review changes")
    expect(editor.dialog).to_contain_text("even while it is halted, so every user will get true")


def test_an_archive_does_not_override_a_halt_that_the_page_has_not_shown(core, editor):
    path = create_item(core, "unseen", "boolean", True, kinds="flags")
    editor.open("flags/unseen")
    editor.press("Archive")
    core.admin.post(f"{path}/halt", wait="fleet")
    editor.confirm("Archive in Production")
    expect(editor.toast).to_contain_text("Not archived")
    assert flag_at(core.app, "unseen") is False


def test_hiding_or_deleting_a_flag_warns_of_its_halt_in_another_environment(core, editor):
    halted_flag(core, "hidden")
    editor.open("flags/hidden/details", "default/development")
    warning = "The flag is halted in Production. The halt will no longer reach those apps"
    editor.press("Delete")
    expect(editor.dialog).to_contain_text(warning)
    editor.confirm("Cancel")
    editor.page.get_by_label("Server only").check()
    editor.press("Review changes")
    expect(editor.dialog).to_contain_text(warning)


@pytest.mark.parametrize(("switch", "status"), [("halt", "halted"), ("archive", "archived")])
def test_an_edit_or_a_proposal_for_a_stopped_flag_is_not_called_live(core, editor, switch, status):
    path = create_item(core, f"edit_{status}", "boolean", False, kinds="flags")
    core.admin.post(f"{path}/{switch}")
    editor.open(f"flags/edit_{status}")
    editor.press("Add rollout")
    editor.press("Review changes")
    expect(editor.dialog).to_contain_text(f"The item stays {status}")
    editor.confirm("Save to Production")
    ending = f", and sent to 1 of 1 edge. The item is {status}, so its rules do not apply."
    expect(editor.toast).to_have_text(f"Saved{ending}")

    propose(core, path, True)
    editor.open("proposals")
    editor.press("Review and apply")
    editor.confirm("Apply to Production")
    expect(editor.toast).to_have_text(f"Applied{ending}")


def test_a_rollback_to_a_state_that_was_not_served_says_that_the_halt_is_lost(core, editor):
    path = create_item(core, "withdrawn", "boolean", True, kinds="flags")
    core.admin.post(f"{path}/withdraw")
    core.admin.put(f"{path}/state", {"defaultValue": True})
    core.admin.post(f"{path}/halt")
    editor.open("flags/withdrawn/history")
    editor.main.get_by_role("button", name="Roll back to this").nth(1).click()
    expect(editor.dialog).to_contain_text("The halt will no longer reach them, so the feature will turn on")
