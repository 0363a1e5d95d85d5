// The search box. One exact match opens at once, and anything else is offered as a list.

import { byId } from "./page.js";
import { empty, fill } from "./server.js";
import { follow, get } from "./state.js";

const close = () => empty(byId("matches"));

async function onSearch(event) {
  event.preventDefault();
  const words = byId("sought").value.trim();
  if (!words) return;
  const answer = await fill(byId("matches"), "search", { words, name: get("name") });
  if (!answer?.go) return;
  follow(answer.go);
  // Looser matches stay on offer, in case the exact one was not meant.
  if (byId("matches").querySelectorAll("li").length === 1) close();
}

function onKey(event) {
  const stops = [byId("sought"), ...byId("matches").querySelectorAll("button")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (step) {
    event.preventDefault();
    stops[stops.indexOf(event.target) + step]?.focus();
  } else if (event.key === "Escape") {
    close();
    byId("sought").focus();
  }
}

export function setUpSearch() {
  byId("search").onsubmit = onSearch;
  byId("sought").oninput = close;
  byId("sought").onkeydown = onKey;
  byId("matches").onkeydown = onKey;
  document.addEventListener("click", ({ target }) => {
    if (target.closest("[data-go], canvas")) close();
  });
}
