// Starts the console, and shows the page that matches the URL.

import { BASE, hasStatus } from "./lib/api.js";
import { hasAnyDraft } from "./lib/drafts.js";
import { href, readPageUrl, refresh } from "./lib/page-url.js";
import { loadMe, me } from "./lib/session.js";
import { noProjectPage, notFoundPage, pageAt } from "./pages/index.js";
import { loginPage, setupPage } from "./pages/login.js";
import { closeDialogs } from "./ui/dialogs.js";
import { fill, h, refill } from "./ui/dom.js";
import { failure, loading } from "./ui/layout.js";
import { drawShell, main, shell } from "./ui/shell.js";
import { restoreTheme } from "./ui/theme.js";
import { toast, toasts } from "./ui/toasts.js";

const root = h("div");
let pageLifetime = new AbortController();

/** Aborts the current page's work, and returns the abort signal for the next page. */
function abortPage() {
  pageLifetime.abort();
  pageLifetime = new AbortController();
  return pageLifetime.signal;
}

/** @param {Child} page a page that is shown without the navigation */
function showAlone(page) {
  abortPage();
  closeDialogs();
  document.title = "Trimtab";
  fill(root, page).querySelector("input")?.focus();
}

/** @param {boolean} isNavigation false for a refresh, which keeps the scroll position and the focus */
async function show(isNavigation) {
  const secret = /^#setup=(.+)/.exec(location.hash)?.[1];
  if (secret) {
    history.replaceState(null, "", BASE);
    return showAlone(setupPage(secret));
  }
  const signal = abortPage();
  if (isNavigation) {
    closeDialogs();
    fill(main, loading());
  }
  try {
    await loadMe(); // Loaded for every page, so that a new role, project or environment appears at once.
    if (signal.aborted) return;
    if (!shell.isConnected) fill(root, shell);
    const content = await draw(signal);
    if (!signal.aborted) present(content, isNavigation);
  } catch (error) {
    if (signal.aborted) return;
    if (hasStatus(error, 401)) showAlone(loginPage());
    else if (!shell.isConnected) showAlone(h("main", "login-page", failure(error, refresh)));
    else present(hasStatus(error, 404) ? notFoundPage(error) : failure(error, refresh), isNavigation);
  }
}

/** @param {AbortSignal} signal */
async function draw(signal) {
  if (!me.projects.length) {
    drawShell(null);
    return noProjectPage();
  }
  const { projectName, envKey, path, query } = readPageUrl();
  const project = me.projects.find(({ name }) => name === projectName) ?? me.projects[0];
  const env = project.environments.find(({ key }) => key === envKey) ?? project.environments[0];
  // If the link's project or environment is gone, do not open the item in another one: it could be edited by mistake.
  const isMissing = (projectName && projectName !== project.name) || (envKey && envKey !== env.key);
  if (isMissing)
    toast(`${projectName} / ${envKey ?? ""} does not exist. You are now in ${project.name} / ${env.key}.`, "warn");
  const ctx = { project, env, path: isMissing || !path[0] ? ["items"] : path, query, signal };
  if (ctx.path !== path) history.replaceState(null, "", href(ctx, "items"));
  drawShell(ctx);
  return pageAt(ctx);
}

/** @param {Child} content @param {boolean} isNavigation */
function present(content, isNavigation) {
  refill(main, content);
  const heading = main.querySelector("h1");
  const { projectName, envKey } = readPageUrl();
  document.title = [heading?.textContent, envKey, projectName, "Trimtab"].filter(Boolean).join(" · ");
  if (isNavigation) scrollTo(0, 0);
  const focused = document.activeElement;
  if (focused === document.body || (isNavigation && !focused?.matches(".top select")))
    heading?.focus({ preventScroll: true });
}

/** @param {BeforeUnloadEvent} event */
function guardDrafts(event) {
  if (hasAnyDraft()) event.preventDefault();
}

addEventListener("hashchange", () => show(true));
addEventListener("refresh", () => show(false));
addEventListener("beforeunload", guardDrafts);
addEventListener("unauthorized", () => {
  if (shell.isConnected) showAlone(loginPage("You have been logged out. Log in again to continue."));
});
addEventListener("logout", () => {
  removeEventListener("beforeunload", guardDrafts);
  location.replace(BASE); // Loads a new document, so that none of this team member's data stays in memory.
});
addEventListener("keydown", (event) => {
  const box = main.querySelector("input[type=search]");
  const typing = document.activeElement?.matches("input, textarea, select");
  if (event.key !== "/" || typing || !(box instanceof HTMLElement)) return;
  event.preventDefault();
  box.focus();
});

restoreTheme();
document.body.append(root, toasts);
show(true);
