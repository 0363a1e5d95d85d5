// The part of the address after "#" is the page's only state. A control changes it with `go`, and
// each part of the page redraws what it `watch`es. So Back, a reload and a pasted link all work.
//
//   map                              zoom/lat/lon, or west,south,east,north; else the whole run
//   layer, band, opacity             the coloured layer
//   cast, day, minute                the shadows
//   tab                              list, details, starred or draw
//   table, name, page                the list, and the column that names its rows
//   words, min.COLUMN, max.COLUMN    which rows it has
//   sort, order                      their order
//   row, point                       what is picked: a row (see view/links.py), or a pixel's lat,lon
//   stars                            rows, with "~" between them
//   field                            the corners of the drawn field, as lat,lon;lat,lon;…

import { run } from "./page.js";

const LIMIT_KEY = /^(min|max)\./;
const UNNARROWED = { words: "", limits: "", sort: "", order: "", page: "" };

const watchers = [];
let values = readAddress();
let lastGesture = null;

function readAddress() {
  const link = new URLSearchParams(location.hash.slice(1));
  // Links of earlier releases hold one limit, as column, side and limit.
  if (link.get("limit")) {
    const side = link.get("side") === "-1" ? "min" : "max";
    link.set(`${side}.${link.get("column") ?? "lcoe"}`, link.get("limit"));
  }
  for (const name of ["column", "side", "limit"]) link.delete(name);
  return link;
}

function writeAddress(replace) {
  const readable = values.toString().replace(/%(2F|2C|3A|3B|40|7E)/g, decodeURIComponent);
  history[replace ? "replaceState" : "pushState"]({ isOurs: true }, "", `#${readable}`);
}

/** A value of the address, or "" if it has none. */
export const get = (name) => values.get(name) ?? "";

export const limits = () => [...values].filter(([name]) => LIMIT_KEY.test(name));

export const table = () =>
  Object.hasOwn(run.tables, get("table")) ? get("table") : run.firstTable;

/** What decides the list's rows and their order, as the server takes it. */
export function narrowing() {
  const named = ["words", "sort", "order", "name"].map((name) => [name, get(name)]);
  return Object.fromEntries([...named, ...limits()]);
}

/**
 * Change some values. An empty one is removed, and `limits: ""` removes every limit.
 *
 * Each change is a step that Back undoes, unless it is to `replace` the last. The changes of one
 * `gesture`, such as typing a word or dragging a slider, are one step.
 */
export function go(wanted, { replace = false, gesture = null } = {}) {
  const before = values.toString();
  // Another table has other rows and columns, so what narrowed the last one is dropped.
  const isOtherTable = "table" in wanted && wanted.table !== table();
  const changes = isOtherTable ? { ...UNNARROWED, ...wanted } : wanted;
  if ("limits" in changes) {
    for (const [name] of limits()) values.delete(name);
  }
  for (const [name, value] of Object.entries(changes)) {
    if (value === "") {
      values.delete(name);
    } else {
      values.set(name, value);
    }
  }
  if (values.toString() === before) return;
  writeAddress(replace || (gesture !== null && gesture === lastGesture));
  if (!replace) lastGesture = gesture;
  redraw();
}

/** Carry out what the server has written with `links.go`. */
export const follow = (changes) => go(Object.fromEntries(new URLSearchParams(changes)));

/** Call `draw` with what `select` returns, at the next `redraw` and whenever that has changed. */
export function watch(select, draw) {
  watchers.push({ select, draw, drawn: undefined });
}

export function redraw({ everything = false } = {}) {
  for (const watcher of watchers) {
    const selected = watcher.select();
    const text = JSON.stringify(selected);
    if (everything || text !== watcher.drawn) {
      watcher.drawn = text;
      watcher.draw(selected);
    }
  }
}

function onAddressChange(event) {
  const stars = get("stars");
  values = readAddress();
  lastGesture = null;
  // Going back to an earlier site must not lose the stars that were set since.
  if (event.state?.isOurs) {
    values.delete("stars");
    if (stars) values.set("stars", stars);
  }
  writeAddress(true);
  redraw();
}

export function setUpState() {
  writeAddress(true);
  addEventListener("popstate", onAddressChange);
  document.addEventListener("click", ({ target }) => {
    const control = target.closest("[data-go], [data-star]");
    if (control?.dataset.go) follow(control.dataset.go);
  });
}
