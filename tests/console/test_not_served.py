"""Items that an environment does not serve."""

from playwright.sync_api import expect

from tests.console.driver import expect_diff


def test_an_item_created_in_development_reaches_production_only_with_a_value_there(core, editor):
    def production():
        verdicts = core.admin.post(f"{core.prod}/evaluate", {}).data
        return verdicts["beta_banner"]["value"] if "beta_banner" in verdicts else "left out"

    editor.open("items", "default/development")
    editor.submit("New item", {"Key": "beta_banner"}, "Create")
    assert core.admin.get(f"{core.dev}/flags/beta_banner").data["served"]
    assert production() == "left out"

    editor.open("items")
    expect(editor.row("beta_banner")).to_contain_text("Not served here")
    editor.follow("Give it a value")
    expect(editor.main).to_contain_text("Production does not serve this item")
    editor.submit("Give it a value", {}, "Serve in Production")
    expect(editor.main).to_contain_text("What a user gets when no rule matches")
    assert production() is False

    editor.follow("History")
    editor.press("Roll back to this")
    expect_diff(editor.dialog, ["By default serve false"], ["Not served here"])
    editor.confirm("Roll back in Production")
    assert production() == "left out"


def test_an_item_created_in_development_can_be_served_everywhere(core, editor):
    editor.open("items", "default/development")
    editor.press("New item")
    editor.fill({"Key": "wide_banner"})
    editor.choose("Every environment", editor.dialog)
    editor.confirm("Create")
    assert core.admin.get(f"{core.prod}/flags/wide_banner").data["served"]
