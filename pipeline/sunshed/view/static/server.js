// Requests to the server. None of them can leave a stale answer on the page:
//
// - Each names the run's version, and the server refuses it once another run has taken its place.
// - A request cancels the last one with the same purpose, so a late answer is never shown.
// - What waits for an answer is greyed, and an error takes its place if none comes.

import { byId, createElement, run } from "./page.js";
import { redraw } from "./state.js";

const REPLACED = 409;
const POLL_MS = 3000;
const NO_ANSWER = "The server does not answer.";

const pending = new Map(); // The AbortController of each purpose.

/** `query` is an object or a list of pairs. Its empty values are left out. */
export function address(path, query = {}) {
  const pairs = Array.isArray(query) ? query : Object.entries(query);
  const given = pairs.filter(([, value]) => value !== "");
  return `${path}?${new URLSearchParams([...given, ["run", run.version]])}`;
}

export function cancel(purpose) {
  pending.get(purpose)?.abort();
  pending.delete(purpose);
  document.body.toggleAttribute("data-waiting", pending.size > 0);
}

/** Gives `{ answer }`, which is JSON's value or text; or `{ error }`; or `{}` if cancelled. */
export async function request(purpose, path, query) {
  cancel(purpose);
  const controller = new AbortController();
  pending.set(purpose, controller);
  document.body.toggleAttribute("data-waiting", true);
  const outcome = await fetchOutcome(address(path, query), controller.signal);
  if (controller.signal.aborted) return {};
  cancel(purpose);
  return outcome;
}

async function fetchOutcome(url, signal) {
  try {
    const response = await fetch(url, { signal });
    if (response.status === REPLACED) showReplaced();
    if (!response.ok) return { error: await response.text() };
    const isJson = response.headers.get("content-type").includes("json");
    return { answer: await (isJson ? response.json() : response.text()) };
  } catch {
    if (!signal.aborted) byId("unreachable").hidden = false;
    return { error: NO_ANSWER };
  }
}

/**
 * Put the server's HTML into an element, and give the whole answer if one came.
 * The server escapes all text from users' files.
 */
export async function fill(element, path, query, { keepMeanwhile = false } = {}) {
  if (!keepMeanwhile)
    element.replaceChildren(createElement("p", { className: "hint" }, "Loading…"));
  element.ariaBusy = true;
  const { answer, error } = await request(element.id, path, query);
  if (answer === undefined && error === undefined) return undefined;

  const focusedId = element.contains(document.activeElement) ? document.activeElement.id : "";
  element.ariaBusy = false;
  if (error === undefined) {
    element.innerHTML = answer.html ?? answer;
  } else {
    element.replaceChildren(createElement("p", { className: "lacking", role: "alert" }, error));
  }
  if (focusedId) byId(focusedId)?.focus();
  element.dispatchEvent(new Event("filled", { bubbles: true }));
  return answer;
}

export function empty(element) {
  cancel(element.id);
  element.ariaBusy = false;
  element.replaceChildren();
}

function showReplaced() {
  byId("replaced").hidden = false;
  byId("side").inert = true;
  byId("main").inert = true;
}

async function poll() {
  const wasUnreachable = !byId("unreachable").hidden;
  const { error } = await fetchOutcome(address("version"), new AbortController().signal);
  if (error === undefined && wasUnreachable) {
    byId("unreachable").hidden = true;
    redraw({ everything: true });
  }
  if (byId("replaced").hidden) setTimeout(poll, POLL_MS);
}

export function setUpServer() {
  byId("reload").onclick = () => location.reload();
  setTimeout(poll, POLL_MS);
}
