from playwright.sync_api import expect

from tests.support.operations import post_batch, track


def test_an_event_name_can_be_deleted_in_the_settings(core, owner):
    assert post_batch(core.app, [track("user-1", "page/<b>1")]).json["accepted"] == 1
    owner.open("settings/events")
    expect(owner.row("page/<b>1")).to_have_count(1)
    owner.press("Delete page/<b>1")
    owner.confirm("Delete")
    expect(owner.row("page/<b>1")).to_have_count(0)
    assert "page/<b>1" not in [row["name"] for row in core.admin.get(f"{core.prod}/event-names").data]
