// Starred rows, and the table that sets them side by side.

import { byId } from "./page.js";
import { empty, fill } from "./server.js";
import { get, go, watch } from "./state.js";
import { openTab } from "./tabs.js";

const SEPARATOR = "~";

const stars = () => get("stars").split(SEPARATOR).filter(Boolean);

function toggle(link) {
  const others = stars().filter((star) => star !== link);
  const changed = others.length < stars().length ? others : [...others, link];
  go({ stars: changed.join(SEPARATOR) }, { replace: true });
}

function markStars() {
  const starred = stars();
  for (const button of document.querySelectorAll("[data-star]")) {
    button.ariaPressed = starred.includes(button.dataset.star);
  }
  byId("star-count").textContent = starred.length ? `(${starred.length})` : "";
  byId("starred-hint").hidden = starred.length > 0;
}

function showSideBySide() {
  if (openTab() !== "starred" || stars().length === 0) {
    empty(byId("side-by-side"));
    return;
  }
  const query = [...stars().map((link) => ["row", link]), ["name", get("name")]];
  fill(byId("side-by-side"), "side-by-side", query);
}

export function setUpStars() {
  watch(stars, markStars);
  watch(() => [stars(), openTab(), get("name")], showSideBySide);
  document.addEventListener("filled", markStars);
  document.addEventListener("click", ({ target }) => {
    if (target.dataset.star) toggle(target.dataset.star);
  });
}
