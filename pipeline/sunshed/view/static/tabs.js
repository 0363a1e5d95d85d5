// The tabs of the side panel, and the cards on the map, which start folded on a phone.

import { map } from "./map.js";
import { byId, isPhone, run } from "./page.js";
import { get, watch } from "./state.js";

const buttons = [...document.querySelectorAll("nav [data-tab]")];

export function openTab() {
  if (buttons.some((button) => button.dataset.tab === get("tab"))) return get("tab");
  if (get("field")) return "draw";
  return get("row") || get("point") || !run.firstTable ? "details" : "list";
}

function showTab(name) {
  for (const button of buttons) {
    const isOpen = button.dataset.tab === name;
    button.ariaCurrent = isOpen;
    byId(button.dataset.tab).hidden = !isOpen;
  }
  document.body.dataset.tab = name;
  map.getCanvas().style.cursor = name === "draw" ? "crosshair" : "pointer";
  // The phone's panel may be scrolled far down a list.
  byId("side").scrollTop = 0;
}

export function setUpTabs() {
  watch(openTab, showTab);
  for (const card of document.querySelectorAll(".card")) {
    card.open = !isPhone() && "opensIfWide" in card.dataset;
    if (isPhone()) card.name = "cards"; // Opening one then folds the others.
  }
  if (get("cast") && !isPhone()) byId("shadow-card").open = true;
}
