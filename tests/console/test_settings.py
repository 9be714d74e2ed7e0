"""Projects, environments, keys, tokens, members and webhooks."""

import re
import subprocess
import sys

from playwright.sync_api import expect

from tests.console.driver import PASSWORD


def test_a_project_and_an_environment_are_created_renamed_and_deleted(core, owner):
    owner.open("settings/projects")
    owner.submit("New project", {"Name": "shop", "Handshakes per month": "1000"}, "Create")
    owner.field("Project").select_option(label="shop")
    expect(owner.page).to_have_url(re.compile("/#/shop/production/settings$"))
    owner.submit("Edit shop", {"Name": "my shop/2"}, "Save")
    expect(owner.row("my shop/2")).to_contain_text("1,000")

    owner.follow("Environments")
    owner.submit("New environment", {"Key": "staging", "Name": "Staging"}, "Create")
    owner.field("Environment").select_option(label="Staging")
    expect(owner.page).to_have_title(re.compile("^Settings · staging · my shop/2"))
    owner.submit("Delete Staging", {"Type staging to confirm": "staging"}, "Delete")
    expect(owner.field("Environment").locator("option")).to_have_text(["Production", "Development"])

    owner.follow("Projects")
    owner.submit("Delete my shop/2", {"Type my shop/2 to confirm": "my shop/2"}, "Delete")
    expect(owner.field("Project").locator("option")).to_have_text(["default"])


def test_a_new_keys_snippet_runs_until_the_key_is_revoked(core, open_console):
    admin = open_console(core, "admin", permissions=["clipboard-read", "clipboard-write"])

    def copy(title):
        admin.press(f"Copy {title}", admin.dialog)
        expect(admin.dialog.locator(".snippet").filter(has_text=title).first).to_contain_text("Copied")
        return admin.page.evaluate("navigator.clipboard.readText()")

    admin.open("settings/keys", "default/development")
    admin.submit("New key", {"Name": "Phone app"}, "Create")
    admin.fill({"Your edge's address": core.edge_url}, admin.dialog)
    app = core.app.with_key(copy("Key"))
    ran = subprocess.run([sys.executable, "-c", copy("Python")], capture_output=True, text=True, timeout=60)
    assert (ran.stdout, ran.stderr) == ("True\n", "")
    assert app.get("/client/config").status == 200

    admin.confirm("Done")
    admin.press("Revoke Phone app")
    admin.confirm("Revoke")
    assert app.get("/client/config").status == 401


def test_a_token_gets_just_what_was_ticked(core, owner):
    owner.open("settings/tokens")
    owner.press("New admin token")
    owner.fill({"Name": "deployer", "Key prefixes": "shop., cart."})
    owner.field("Configs").select_option("write")
    owner.field("default / Development").check()
    owner.page.get_by_label("Require approval").check()
    owner.confirm("Create")
    me = core.api.with_token(owner.dialog.locator("pre").inner_text()).get("/api/me").data
    assert [me[name] for name in ("scopes", "envIds", "keyPrefixes", "requiresApproval")] == [
        ["configs:read", "configs:write"],
        [core.dev_id],
        ["shop.", "cart."],
        True,
    ]
    owner.confirm("Done")
    owner.submit("New edge token", {"Name": "frankfurt"}, "Create")
    expect(owner.dialog).to_contain_text(f"trimtab edge --core {core.url} --token tt_edge_")


def test_a_member_is_added_promoted_and_removed(core, owner):
    login = {"email": "new@example.com", "password": PASSWORD}
    owner.open("settings/members")
    owner.submit("New member", {"Email": login["email"], "Password": PASSWORD}, "Create")
    owner.press("Edit new@example.com")
    owner.field("Role").select_option("editor")
    owner.confirm("Save")
    assert core.api.post("/api/login", login).data["role"] == "editor"
    owner.press("Remove new@example.com")
    owner.confirm("Remove")
    assert core.api.post("/api/login", login).status == 401


def test_a_webhook_is_added_and_its_test_shows_among_the_deliveries(core, owner):
    owner.open("settings/webhooks")
    owner.press("New webhook")
    owner.fill({"Address": f"{core.url}/nowhere", "Name": "Chat"})
    owner.field("quota.reached").check()
    owner.confirm("Create")
    expect(owner.dialog).to_contain_text("whsec_")
    owner.confirm("Done")
    assert core.admin.get(f"{core.org}/webhooks").data[0]["events"] == ["quota.reached"]
    owner.press("Send a test to Chat")
    expect(owner.dialog.get_by_role("row").last).to_contain_text("ping")


def test_a_member_changes_their_own_password_and_stays_logged_in(core, editor):
    editor.open("items")
    editor.press("Change your password")
    editor.fill({"Current password": "a wrong guess", "New password": "another long one"}, editor.dialog)
    editor.press("Change password")
    expect(editor.dialog).to_contain_text("wrong")
    editor.fill({"Current password": PASSWORD}, editor.dialog)
    editor.confirm("Change password")
    editor.open("segments")
    assert core.api.post("/api/login", {"email": editor.email, "password": "another long one"}).status == 200
