"""Drives the console in a browser. It finds controls as a person does, by their labels and roles."""

from playwright.sync_api import expect

PASSWORD = "long enough to pass"
TIMEOUT_MS = 30_000


class ConsoleDriver:
    """`errors` collects uncaught errors and violations of the Content-Security-Policy."""

    def __init__(self, context, core):
        context.set_default_timeout(TIMEOUT_MS)
        self.core, self.page, self.errors = core, context.new_page(), []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", self._on_console_message)
        self.main, self.dialog = self.page.get_by_role("main"), self.page.get_by_role("dialog")
        self.toast = self.page.locator(".toast")

    def _on_console_message(self, message):
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.errors.append(message.text)

    def open(self, page, where="default/production"):
        """Waits until the page, and every part of it, has loaded."""
        self.page.evaluate("document.querySelector('h1')?.remove()")
        self.page.goto(f"{self.core.url}/#/{where}/{page}")
        expect(self.page.locator("h1")).to_be_visible()
        expect(self.page.get_by_role("progressbar")).to_have_count(0)

    def field(self, label, within=None):
        return (within or self.page).get_by_label(label, exact=True)

    def fill(self, values, within=None):
        for label, value in values.items():
            self.field(label, within).fill(value)

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).click()

    def follow(self, name):
        self.page.get_by_role("link", name=name, exact=True).click()

    def choose(self, name, within=None):
        (within or self.page).get_by_role("radio", name=name, exact=True).click()

    def rule(self, number):
        return self.page.get_by_role("group", name=f"Rule {number}", exact=True)

    def row(self, text):
        return self.page.get_by_role("row").filter(has_text=text)

    def confirm(self, action):
        """Presses the dialog's button, and waits for the dialog to close."""
        dialog = self.dialog.element_handle()
        self.press(action, self.dialog)
        dialog.wait_for_element_state("hidden")

    def submit(self, opener, values, action):
        """Opens a dialog, fills it in and confirms it."""
        self.press(opener)
        self.fill(values, self.dialog)
        self.confirm(action)

    def save(self, action="Save to Production"):
        self.press("Review changes")
        self.confirm(action)
        expect(self.page.get_by_text("Unsaved changes")).to_be_hidden()

    def log_in(self, email, password=PASSWORD):
        self.fill({"Email": email, "Password": password})
        self.press("Log in")


def expect_diff(within, removed, added):
    expect(within.locator("del")).to_have_text(removed)
    expect(within.locator("ins")).to_have_text(added)
