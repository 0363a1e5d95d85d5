// The controls that narrow the list: words, and a least and a most value for any columns.

import { byId, createElement, debounced } from "./page.js";
import { get, go, limits, table, watch } from "./state.js";

const TYPING_DELAY_MS = 250;

let titles = new Map(); // Of the columns that can have a limit, by name.
const lines = new Map(); // The controls of each column that has some, by its name.

/** All boxes go into the address at once, or redrawing would wipe one that is half typed. */
function applyTyped({ target }) {
  if (!target.isConnected) return;
  const boxes = [...byId("limits").querySelectorAll("input")];
  const typed = Object.fromEntries(boxes.map((box) => [box.dataset.key, box.value]));
  go({ ...typed, words: byId("words").value, page: "" }, { gesture: target });
}

const applyTypedSoon = debounced(applyTyped, TYPING_DELAY_MS);

function createBound(column, side, words) {
  const key = `${side}.${column}`;
  const input = createElement("input", { type: "number", step: "any", placeholder: words });
  input.dataset.key = key;
  input.oninput = applyTypedSoon;
  return input;
}

function addLine(column) {
  const remove = createElement("button", {}, "×");
  remove.onclick = () => {
    removeLine(column);
    go({ [`min.${column}`]: "", [`max.${column}`]: "", page: "" });
    byId("add-limit").focus();
  };
  const line = createElement(
    "div",
    { className: "row" },
    createElement("span", { className: "title" }),
    createBound(column, "min", "at least"),
    createBound(column, "max", "at most"),
    remove,
  );
  lines.set(column, line);
  byId("limits").append(line);
  nameLine(column);
}

function nameLine(column) {
  const [heading, least, most, remove] = lines.get(column).children;
  const title = titles.get(column) ?? column;
  heading.textContent = title;
  least.ariaLabel = `${title}, at least`;
  most.ariaLabel = `${title}, at most`;
  remove.ariaLabel = `Remove the limit on ${title}`;
}

function removeLine(column) {
  lines.get(column).remove();
  lines.delete(column);
}

/** A line without values is not in the address, and stays only while the user is in it. */
function showLimits(pairs) {
  const limited = new Set(pairs.map(([key]) => key.slice("min.".length)));
  for (const [column, line] of lines) {
    if (!limited.has(column) && !line.contains(document.activeElement)) removeLine(column);
  }
  for (const column of limited) {
    if (!lines.has(column)) addLine(column);
  }
  for (const input of byId("limits").querySelectorAll("input")) {
    showTyped(input, get(input.dataset.key));
  }
}

/** Setting an equal value would move the cursor, or lose a half-typed number. */
function showTyped(input, value) {
  if (input.value !== value) input.value = value;
}

/** `columns` has the name and title of each column of numbers in the list's table. */
export function offerLimits(columns) {
  titles = new Map(columns);
  const options = columns.map(([name, title]) => new Option(title, name));
  byId("add-limit").replaceChildren(new Option("Add a limit…", ""), ...options);
  for (const column of lines.keys()) nameLine(column);
}

function onAddLimit({ target }) {
  const column = target.value;
  target.value = "";
  if (!lines.has(column)) addLine(column);
  lines.get(column).querySelector("input:last-of-type").focus();
}

export function setUpLimits() {
  watch(
    () => [table(), limits()],
    ([, pairs]) => showLimits(pairs),
  );
  watch(
    () => get("words"),
    (words) => showTyped(byId("words"), words),
  );
  byId("add-limit").onchange = onAddLimit;
  byId("words").oninput = applyTypedSoon;
}
