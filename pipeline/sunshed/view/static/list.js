// The list. The server narrows, sorts and pages all of a table's rows, and sends one page of them.

import { offerLimits } from "./limits.js";
import { showPins } from "./outlines.js";
import { byId } from "./page.js";
import { address, fill } from "./server.js";
import { get, go, narrowing, table, watch } from "./state.js";

function listQuery() {
  return { ...narrowing(), page: get("page") };
}

async function showList([name, query]) {
  byId("table").value = name;
  for (const link of document.querySelectorAll("[data-export]")) {
    link.href = address(`export/${name}.${link.dataset.export}`, narrowing());
  }
  showPins([]);
  const scrolledPx = byId("rows").querySelector(".scroll")?.scrollLeft ?? 0;
  const answer = await fill(byId("rows"), `list/${name}`, query, { keepMeanwhile: true });
  if (!answer) return;
  byId("rows").querySelector(".scroll")?.scrollTo(scrolledPx, 0);
  showPins(answer.pins);
  offerLimits(answer.columns);
  offerNames(answer.names);
  markPickedRow();
}

function offerNames(columns) {
  const options = columns.map((column) => new Option(`Named by ${column}`, column));
  byId("name").replaceChildren(new Option("Usual names", ""), ...options);
  byId("name").value = columns.includes(get("name")) ? get("name") : "";
  byId("name").hidden = columns.length < 2;
}

function markPickedRow() {
  for (const line of byId("rows").querySelectorAll("[data-link]")) {
    line.ariaCurrent = line.dataset.link === get("row");
  }
}

export function setUpList() {
  watch(() => [table(), listQuery()], showList);
  watch(() => get("row"), markPickedRow);
  byId("table").onchange = ({ target }) => go({ table: target.value });
  byId("name").onchange = ({ target }) => go({ name: target.value });
}
