// The login page, and the setup page that creates the first owner.

import { BASE, post } from "../lib/api.js";
import { refresh } from "../lib/page-url.js";
import { submitButton } from "../ui/buttons.js";
import { h } from "../ui/dom.js";
import { field, input, newPassword } from "../ui/fields.js";
import { form } from "../ui/forms.js";
import { brand } from "../ui/shell.js";

const emailInput = () => input("email", "", { inputmode: "email", autocomplete: "username", required: true });

/** @param {string} title @param {string} about @param {HTMLElement} content @param {Child} foot */
const loginLayout = (title, about, content, foot) =>
  h(
    "main",
    "login-page",
    brand(),
    h("div", "card stack loose", h("div", "stack tight", h("h1", "", title), h("p", "muted", about)), content),
    h("p", "hint", foot),
  );

/** @param {string} [about] */
export function loginPage(about = "Flags and configs for your apps.") {
  const email = emailInput();
  const password = input("password", "", { type: "password", autocomplete: "current-password", required: true });
  async function logIn() {
    await post("/api/login", { email: email.value, password: password.value });
    refresh();
  }
  const fields = [field("Email", email), field("Password", password), submitButton("Log in")];
  const foot =
    "No account yet? Ask an owner to create one. If this is a new installation, open the setup link that the core printed.";
  return loginLayout("Log in", about, form("stack", logIn, fields), foot);
}

/** @param {string} token the secret in the setup link that the core printed */
export function setupPage(token) {
  const [name, email, password] = [input("name", "", { autocomplete: "name" }), emailInput(), newPassword(true)];
  async function setUp() {
    await post("/api/setup", { token, name: name.value || null, email: email.value, password: password.value });
    refresh();
  }
  const fields = [
    field("Name", name),
    field("Email", email),
    field("Password", password, "At least 8 characters."),
    submitButton("Create the account"),
  ];
  const about = "Create the first account. It will be the owner of this organisation.";
  const foot = ["Already have an account? ", h("a", { href: BASE }, "Log in")];
  return loginLayout("Welcome", about, form("stack", setUp, fields), foot);
}
