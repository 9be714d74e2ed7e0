// The account area of the navigation: the team member's name, password, theme and logout.

import { post } from "../lib/api.js";
import { capitalise } from "../lib/format.js";
import { me } from "../lib/session.js";
import { iconButton } from "./buttons.js";
import { formDialog } from "./dialogs.js";
import { h } from "./dom.js";
import { field, input, newPassword } from "./fields.js";
import { switchTheme } from "./theme.js";
import { toast } from "./toasts.js";

export const account = () =>
  h(
    "div",
    "account",
    h("span", { class: "cut", title: me.name }, me.name),
    h("span", "muted", capitalise(me.role)),
    iconButton("lock", "Change your password", changePassword),
    iconButton("theme", "Switch between light and dark", switchTheme),
    iconButton("leave", "Log out", logOut),
  );

function changePassword() {
  const present = input("present", "", { type: "password", autocomplete: "current-password", required: true });
  const next = newPassword(true);
  const hint = "At least 8 characters. You will be logged out in other browsers.";
  async function submit() {
    await post("/api/login", { email: me.name, password: present.value, newPassword: next.value });
    toast("Password changed.");
  }
  const body = [field("Current password", present), field("New password", next, hint)];
  formDialog({ title: "Change your password", body, action: "Change password", submit });
}

async function logOut() {
  await post("/api/logout");
  dispatchEvent(new Event("logout"));
}
