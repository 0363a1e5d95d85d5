// The field that a user draws. Its corners are in the address, and MapLibre's markers drag them.

import { addHighlight } from "./details.js";
import {
  addHaloedLines,
  addShapeSource,
  map,
  NO_FEATURES,
  onPick,
  parsePlace,
  placeText,
} from "./map.js";
import { byId, colour, createElement, run } from "./page.js";
import { empty, fill } from "./server.js";
import { get, go, watch } from "./state.js";
import { openTab } from "./tabs.js";

const STEP_PX = 4;
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const earlierFields = []; // What Undo goes back to, the last first.
let handles = [];

const corners = () => get("field").split(";").map(parsePlace).filter(Boolean);

function change(newCorners) {
  if (newCorners.length > run.mostCorners) return;
  earlierFields.unshift(get("field"));
  go({ field: newCorners.map(placeText).join(";") });
}

/** With nothing to undo, as in a field from a link, it takes back the last corner. */
function undo() {
  const withoutLast = corners().slice(0, -1).map(placeText).join(";");
  go({ field: earlierFields.shift() ?? withoutLast });
}

function onCornerKey(event, index) {
  const step = STEPS[event.key];
  if (step) {
    const { x, y } = map.project(corners()[index]);
    const moved = map.unproject([x + STEP_PX * step[0], y + STEP_PX * step[1]]);
    change(corners().with(index, moved));
    handles[index].getElement().focus();
  } else if (event.key === "Delete" || event.key === "Backspace") {
    change(corners().toSpliced(index, 1));
    map.getCanvas().focus();
  } else {
    return;
  }
  event.stopPropagation(); // The arrow keys would move the map too.
}

function addHandle(place, index) {
  const element = createElement("button", { className: "corner" });
  const handle = new maplibregl.Marker({ element, draggable: true }).setLngLat(place).addTo(map);
  element.ariaLabel = `Corner ${index + 1}`;
  element.onkeydown = (event) => onCornerKey(event, index);
  handle.on("drag", () => showSides(corners().with(index, handle.getLngLat())));
  handle.on("dragend", () => change(corners().with(index, handle.getLngLat())));
  return handle;
}

function showHandles() {
  for (const handle of handles) handle.remove();
  handles = openTab() === "draw" ? corners().map(addHandle) : [];
}

function showSides(places) {
  const coordinates = [...places, ...places.slice(0, 1)].map(({ lng, lat }) => [lng, lat]);
  map.getSource("sides").setData(places.length ? { type: "LineString", coordinates } : NO_FEATURES);
  map.getSource("field").setData(NO_FEATURES);
}

async function showField(field) {
  const count = corners().length;
  showSides(corners());
  byId("corner-count").textContent = `${count} of at most ${run.mostCorners} corners`;
  byId("undo").disabled = count === 0 && earlierFields.length === 0;
  if (count < 3) {
    empty(byId("field"));
    return;
  }
  const answer = await fill(byId("field"), "row", { row: `field:${field}` });
  if (answer) map.getSource("field").setData(answer);
}

export function setUpDrawing() {
  addHighlight("field");
  addShapeSource("sides");
  addHaloedLines("picked", { id: "sides", source: "sides" }, colour("picked"), 2);
  watch(() => get("field"), showField);
  watch(() => [get("field"), openTab()], showHandles);

  onPick((place) => openTab() === "draw" && change([...corners(), place]));
  // Back and Forward bring a field that the earlier ones did not lead to.
  addEventListener("popstate", () => earlierFields.splice(0));
  byId("undo").onclick = undo;
  byId("clear").onclick = () => change([]);
  document.addEventListener("keydown", ({ key, ctrlKey, metaKey, target }) => {
    const isUndo = key === "z" && (ctrlKey || metaKey) && !target.matches("input");
    if (isUndo && openTab() === "draw") undo();
  });
}
