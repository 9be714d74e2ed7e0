"""What the console shows of dropped operations, aliases, applies and webhooks' credentials."""

from datetime import datetime

from playwright.sync_api import expect


def local_day():
    return datetime.now().astimezone().date()


def test_a_key_whose_batches_lose_operations_has_a_notice(core, owner):
    key = core.admin.post(f"{core.prod}/keys", {"kind": "client", "name": "Web shop"}, wait="fleet").data["key"]
    people = {"type": "people", "payload": {"distinct_id": "u", "properties": {}}}
    core.app.with_key(key).post("/api/v1/batch", {"operations": [people] * 2})
    owner.open("settings/keys")
    expect(owner.row("Web shop")).to_contain_text("2 people operations dropped")
    expect(owner.row("Web shop")).to_contain_text("allowProfileWrites")
    expect(owner.row("dropped")).to_have_count(1)


def test_an_alias_leads_to_its_user_where_it_can_be_removed(core, owner):
    core.app.with_key(core.server_key).post("/api/v1/alias", {"alias_id": "anon_a/b", "distinct_id": "user-1"})
    owner.open("users/anon_a%2Fb")
    expect(owner.page.locator("h1")).to_have_text("user-1")
    owner.press("Remove anon_a/b")
    owner.confirm("Remove")
    assert core.admin.get(f"{core.prod}/users/user-1").data["aliases"] == []


def test_the_audit_log_finds_todays_apply_by_an_items_key(core, editor):
    items = [{"key": key, "type": "int", "defaultValue": 1} for key in ("applied", "beside")]
    started = local_day()
    core.admin.post(f"{core.project}/apply", {"version": 1, "items": items})
    editor.open(f"audit?key=applied&from={started}&to={local_day()}")
    editor.main.get_by_text("project.apply").click()
    expect(editor.main).to_contain_text('"key": "applied"')
    expect(editor.main).not_to_contain_text("beside")


def test_a_webhooks_authorization_header_is_kept_through_edits_until_it_is_removed(core, owner):
    def has_header():
        return core.admin.get(f"{core.org}/webhooks").data[0]["hasAuthorization"]

    owner.open("settings/webhooks")
    owner.press("New webhook")
    owner.fill({"Address": f"{core.url}/nowhere", "Name": "Chat", "Authorization header": "Bearer x"}, owner.dialog)
    owner.confirm("Create")
    owner.confirm("Done")
    owner.submit("Edit Chat", {"Name": "Team chat"}, "Save")
    assert has_header()
    owner.press("Edit Team chat")
    expect(owner.field("Authorization header")).to_have_value("")
    owner.field("Remove the stored header").check()
    owner.confirm("Save")
    assert not has_header()
