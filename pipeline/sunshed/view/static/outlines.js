// The list's rows on the map: their outlines, their lines to the grid, and pins with their ranks.

import {
  addHaloedLines,
  addLayer,
  addShapeSource,
  degreesOf,
  map,
  NO_FEATURES,
  visibleBox,
} from "./map.js";
import { byId, colour, createElement, run } from "./page.js";
import { cancel, request } from "./server.js";
import { narrowing, table, watch } from "./state.js";

const DOT_PX = 5; // A row that would be smaller is drawn as a dot.

let pins = [];

function addPin({ text, title, go, place }) {
  const element = createElement("button", { className: "pin", title, tabIndex: -1 }, text);
  element.dataset.go = go;
  return new maplibregl.Marker({ element, anchor: "bottom" }).setLngLat(place).addTo(map);
}

export function showPins(rows) {
  for (const pin of pins) pin.remove();
  pins = rows.toReversed().map(addPin); // The first row's pin is added last, to lie on top.
}

function clear() {
  cancel("new-lines"); // The next table may have no lines to ask for.
  for (const source of ["rows", "new-lines"]) {
    map.getSource(source).setData(NO_FEATURES);
  }
}

async function showOutlines() {
  byId("map-remark").hidden = true;
  const query = { ...narrowing(), box: visibleBox(), dot_deg: degreesOf(DOT_PX) };
  const { answer } = await request("rows-in-view", `outlines/${table()}`, query);
  if (!answer) return;
  map.getSource("rows").setData(answer);
  const drawn = answer.features.length.toLocaleString("en");
  const inView = answer.count.toLocaleString("en");
  byId("map-remark").textContent = `The first ${drawn} of ${inView} here. Zoom in for the rest.`;
  byId("map-remark").hidden = drawn === inView;
}

async function showLines() {
  const { lines } = run.tables[table()];
  if (!lines) return;
  const query = { ...narrowing(), box: visibleBox(), of: table() };
  const { answer } = await request("new-lines", `outlines/${lines}`, query);
  if (answer) map.getSource("new-lines").setData(answer);
}

export function setUpOutlines() {
  addShapeSource("new-lines");
  // Neighbours' lines often lead to one substation, so only the picked row's line is bold.
  const paint = { "line-color": colour("new-line"), "line-width": 1.2, "line-opacity": 0.55 };
  addLayer("rows", { id: "new-lines", source: "new-lines", type: "line", paint });
  addShapeSource("rows");
  addHaloedLines("rows", { id: "rows", source: "rows" }, colour("listed"), 1.5);
  addLayer("rows", {
    id: "row-dots",
    source: "rows",
    type: "circle",
    filter: ["==", ["geometry-type"], "Point"],
    paint: {
      "circle-color": colour("listed"),
      "circle-radius": 3,
      "circle-stroke-color": "#fff",
      "circle-stroke-width": 1,
    },
  });

  watch(() => [table(), narrowing()], clear);
  watch(() => [table(), narrowing(), visibleBox()], showOutlines);
  watch(() => [table(), narrowing(), visibleBox()], showLines);
}
