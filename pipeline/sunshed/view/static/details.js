// What is picked, on the map and in its panel: a row of a table, or else a pixel.

import {
  addHaloedLines,
  addLayer,
  addShapeSource,
  degreesOf,
  map,
  NO_FEATURES,
  onPick,
  parsePlace,
  placeText,
} from "./map.js";
import { byId, colour } from "./page.js";
import { cancel, empty, fill, request } from "./server.js";
import { get, go, narrowing, table, watch } from "./state.js";
import { openTab } from "./tabs.js";

const CLICK_REACH_PX = 5;

const pixelMarker = new maplibregl.Marker({ color: colour("picked"), scale: 0.8 });

/** Draw a source of `Panel.highlights`. */
export function addHighlight(source) {
  const ofKind = (kind) => ["==", ["get", "kind"], kind];
  addShapeSource(source);
  const line = { id: `${source}-line`, source, filter: ofKind("line") };
  addHaloedLines("picked", line, colour("new-line"), 3);
  const outline = { id: `${source}-outline`, source, filter: ofKind("outline") };
  const tint = { "fill-color": colour("picked"), "fill-opacity": 0.1 };
  addLayer("picked", { ...outline, id: `${source}-tint`, type: "fill", paint: tint });
  addHaloedLines("picked", outline, colour("picked"), 3);
}

async function showPicked({ row, point, name }) {
  const place = parsePlace(point);
  const panel = byId("picked");
  cancel("click");
  map.getSource("picked").setData(NO_FEATURES);
  pixelMarker.remove();
  byId("details-hint").hidden = Boolean(row || place);
  if (row) {
    const answer = await fill(panel, "row", { row, name, point: place ? point : "" });
    if (answer) map.getSource("picked").setData(answer);
  } else if (place) {
    pixelMarker.setLngLat(place).addTo(map);
    await fill(panel, "place", { lon: place.lng, lat: place.lat });
  } else {
    empty(panel);
  }
  // The button that led here may be hidden now, which would leave the keyboard nowhere.
  if (!document.activeElement.checkVisibility() || document.activeElement === document.body) {
    panel.querySelector("h2")?.focus({ preventScroll: true });
  }
}

/** Pick the listed row at a place, or if there is none, the pixel. */
async function pickAt(place) {
  if (openTab() === "draw") return;
  let row = "";
  if (table()) {
    const where = { lon: place.lng, lat: place.lat, reach_deg: degreesOf(CLICK_REACH_PX) };
    const { answer, error } = await request("click", `at/${table()}`, { ...narrowing(), ...where });
    if (answer === undefined && error === undefined) return;
    row = answer ?? "";
  }
  go({ tab: "details", row, point: placeText(place) });
}

export function setUpDetails() {
  addHighlight("picked");
  watch(() => ({ row: get("row"), point: get("point"), name: get("name") }), showPicked);
  onPick(pickAt);
}
