"""Checks of every page: read-only access, accessibility, phone layout and escaping of markup."""

from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.console.factories import create_item, pages_of, propose, segment_id
from tests.support.javascript import node_package

MARKUP = "<img src=x class=injected>"
PHONE = {"width": 360, "height": 740}

SERIOUS_VIOLATIONS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations
    .filter(({ impact }) => ["serious", "critical"].includes(impact))
    .flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`))"""


@pytest.fixture(scope="module", autouse=True)
def marked_up(core):
    """Puts markup wherever a user can write."""
    admin, org = core.admin, core.org
    rules = {"operator": "AND", "conditions": [{"field": MARKUP, "op": "eq", "value": MARKUP}]}
    made = [
        admin.post(core.segments, {"name": MARKUP, "description": MARKUP, "rules": rules}),
        admin.put(f"{core.prod}/users/{quote(MARKUP)}", {"properties": {MARKUP: MARKUP}}),
        admin.post(f"{org}/projects", {"name": MARKUP, "description": MARKUP}),
        admin.post(f"{core.project}/environments", {"key": "marked", "name": MARKUP}),
        admin.post(f"{core.prod}/keys", {"kind": "client", "name": MARKUP}),
        admin.post(f"{org}/webhooks", {"url": core.url, "name": MARKUP, "enabled": False}),
        admin.post(f"{org}/members", {"email": "m@example.com", "name": MARKUP, "password": MARKUP, "role": "viewer"}),
        core.app.post("/api/v1/track", {"distinct_id": MARKUP, "event_name": MARKUP}),
    ]
    assert [reply.status for reply in made if reply.status >= 300] == []
    both = {"$and": [{"$segment": segment_id(core, MARKUP)}, {"field": MARKUP, "$equals": MARKUP}]}
    variants = [{"name": MARKUP, "weight": 1, "value": MARKUP}]
    rule = {"if": both, "variants": variants, "description": MARKUP, "reason": MARKUP}
    propose(core, create_item(core, "marked", "string", MARKUP, [rule], description=MARKUP), MARKUP * 2, MARKUP)


def test_markup_shows_as_text(core, owner):
    without_any = ("flags/new_checkout", "modules/analytics", "fleet")
    for address in pages_of(core, "configs/marked", MARKUP, quote(MARKUP)):
        if address not in without_any:
            owner.open(address)
            expect(owner.main, address).to_contain_text(MARKUP)
            assert owner.page.locator(".injected").count() == 0, address


def test_a_viewer_sees_no_control_that_changes_anything(core, open_console):
    viewer = open_console(core, "viewer")
    reading = ("Copy", "Show", "Show more", "Fill from the stored profile")
    filtering = {"q", "kind", "id", "attributes", "within", "key", "actor", "action", "from", "to", "month", "edge"}
    for address in pages_of(core):
        viewer.open(address)
        assert set(viewer.main.locator(".button").all_text_contents()) - {"See what they get"} <= set(reading)
        fields = viewer.main.locator("input, select, textarea").evaluate_all("all => all.map(({ name }) => name)")
        assert set(fields) <= filtering, address
    viewer.open("configs/daily_limit")
    expect(viewer.main).to_contain_text('If plan is one of "pro", "team"')


@pytest.mark.parametrize(
    "options", [{"color_scheme": "light"}, {"color_scheme": "dark", "viewport": PHONE}], ids=["desktop", "phone"]
)
def test_axe_finds_nothing_serious_and_nothing_is_wider_than_the_screen(core, open_console, options):
    axe = (node_package("axe-core") / "axe.min.js").read_text()
    owner = open_console(core, "owner", reduced_motion="reduce", **options)
    owner.page.add_init_script(axe)
    found = {}

    def inspect(name):
        too_wide = owner.page.evaluate("document.documentElement.scrollWidth > innerWidth")
        found[name] = owner.page.evaluate(SERIOUS_VIOLATIONS) + ["too wide"] * too_wide

    for address in pages_of(core):
        owner.open(address)
        inspect(address)
    for address, button in (("items", "New item"), ("settings/tokens", "New admin token")):
        owner.open(address)
        owner.press(button)
        owner.press("Create")
        inspect(button)
    owner.open("configs/daily_limit")
    owner.fill({"Default value": "11"})
    owner.press("Review changes")
    expect(owner.dialog).to_be_visible()
    inspect("review")
    owner.page.context.clear_cookies()
    owner.open("items")
    inspect("login")
    assert {name: errors for name, errors in found.items() if errors} == {}


def test_a_flag_is_found_and_changed_by_keyboard_alone(core, editor):
    path = create_item(core, "by_keys", "boolean", False, kinds="flags")
    keyboard = editor.page.keyboard

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(15):
            keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    editor.open("items")
    keyboard.type("/by_keys")
    tab_to(editor.page.get_by_role("link", name="by_keys"))
    keyboard.press("Enter")
    tab_to(editor.page.get_by_role("radio", name="false"))
    keyboard.press("ArrowLeft")
    for button in ("Review changes", "Save to Production"):
        tab_to(editor.page.get_by_role("button", name=button))
        keyboard.press("Enter")
    expect(editor.toast).to_contain_text("Saved")
    expect(editor.page.locator("h1")).to_be_focused()
    assert core.admin.get(path).data["defaultValue"] is True


def test_on_a_phone_the_menu_opens_and_leads_to_a_page(core, open_console):
    viewer = open_console(core, "viewer", viewport=PHONE)
    viewer.open("items")
    navigation = viewer.page.get_by_role("navigation", name="Main")
    expect(navigation).to_be_hidden()
    viewer.press("Menu")
    viewer.follow("Fleet")
    expect(viewer.page.locator("h1")).to_have_text("Fleet")
    expect(navigation).to_be_hidden()


def test_the_chosen_theme_survives_a_reload(editor):
    editor.open("items")
    editor.press("Switch between light and dark")
    editor.page.reload()
    expect(editor.page.locator("html")).to_have_css("color-scheme", "dark")


def test_the_browser_itself_refuses_text_as_markup(core, open_console):
    stranger = open_console(core)
    stranger.open("items")
    refusal = stranger.page.evaluate("() => { try { document.body.innerHTML = '<b>' } catch (e) { return e.name } }")
    assert refusal == "TypeError"
    stranger.errors.clear()


def test_files_are_served_under_a_strict_policy_and_revalidated(core):
    page = core.api.get("/")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert "unsafe" not in page.headers["Content-Security-Policy"]
    assert core.api.get("/", headers={"If-None-Match": page.etag}).status == 304
    assert core.api.get("/console/main.js").headers["Content-Type"] == "text/javascript; charset=utf-8"
    for path in ("/console/types.d.ts", "/console/../api/console.py", "/console/lib"):
        assert core.api.get(path).status == 404
