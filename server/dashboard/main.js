// Signing in and out. The token is kept for as long as the tab is.

/** @import { Row } from "./types.js" */
import { get, isRefusal, Refusal } from "./api.js";
import { fill, find } from "./dom.js";
import { Screen } from "./screen.js";
import { sentence } from "./words.js";

const SIGN_IN_PATIENCE_MS = 10_000;

const form = find(document, "#sign-in");
const field = /** @type {HTMLInputElement} */ (find(form, "#token"));
let attempt = new AbortController();

/**
 * A browser may refuse all storage. The token then lasts until the page is loaded again.
 * @type {(use: (storage: Storage) => string | null | void) => string}
 */
function withStorage(use) {
  try {
    return use(sessionStorage) || "";
  } catch {
    return "";
  }
}

/** @type {(complaint: string) => void} */
function showForm(complaint) {
  form.hidden = false;
  fill(find(form, "#progress"));
  fill(find(form, "#complaint"), complaint);
  field.ariaInvalid = String(complaint !== "");
  field.focus();
  field.select();
}

/** @type {(token: string, first: Row[] | null) => void} */
function enter(token, first) {
  const session = new AbortController();
  /** @type {(complaint: string) => void} */
  const leave = (complaint) => {
    session.abort();
    screen.element.remove();
    withStorage((storage) => storage.removeItem("token"));
    document.title = "ozk";
    showForm(complaint);
  };
  const onUnauthorized = () => leave("The server no longer takes the token. Sign in again.");
  const screen = new Screen({ token, signal: session.signal, onUnauthorized }, () => {
    history.replaceState(null, "", location.pathname);
    leave("");
  });
  withStorage((storage) => storage.setItem("token", token));
  field.value = "";
  form.hidden = true;
  document.body.append(screen.element);
  screen.begin(first);
}

/** @type {(error: unknown) => string} */
function complaintOf(error) {
  if (isRefusal(error, 401)) {
    return "The server does not know that token.";
  }
  if (isRefusal(error, 403)) {
    return "That token may not read anything. Make one that may, with ozk token create --read PATTERN.";
  }
  return error instanceof Refusal ? sentence(error.message) : "The server does not answer.";
}

/** @type {(token: string) => Promise<void>} */
async function signIn(token) {
  attempt.abort();
  attempt = new AbortController();
  const { signal } = attempt;
  fill(find(form, "#complaint"));
  fill(find(form, "#progress"), "Signing in…");
  // Any token that may read something may ask for this, which reads no component.
  const [outcome] = await Promise.allSettled([get(token, "nodes", AbortSignal.any([signal, AbortSignal.timeout(SIGN_IN_PATIENCE_MS)]))]);
  if (signal.aborted) {
    return;
  }
  if (outcome.status === "fulfilled") {
    enter(token, null);
  } else {
    showForm(complaintOf(outcome.reason));
  }
}

function start() {
  const given = new URLSearchParams(location.search).get("token");
  const token = given ?? withStorage((storage) => storage.getItem("token"));
  // The token does not stay in the address bar, nor the first rows in the page.
  history.replaceState(null, "", location.pathname + location.hash);
  const first = JSON.parse(find(document, "#first").textContent);
  find(document, "#first").remove();
  if (given && !first) {
    signIn(given);
  } else if (first || token) {
    // A proxy may be adding the token. One that was kept has been good, so an outage shows as that.
    enter(token, first);
  } else {
    showForm("");
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  signIn(field.value.trim());
});
start();
