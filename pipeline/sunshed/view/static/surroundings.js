// Borders, the grid, roads and protected land, and the names of places.

import { addLayer, addShapeSource, map, visibleBox } from "./map.js";
import { createElement } from "./page.js";
import { request } from "./server.js";
import { get, watch } from "./state.js";

const SOURCE = "surroundings";
const LABEL_GAP_PX = 14;
const LABELS_BESIDE_THEIR_PLACE = ["city", "town", "substation"];

// These colours are those of the key in map.css. A line is wider the higher its voltage.
const STYLES = [
  { kind: "protected", type: "fill", paint: { "fill-color": "#7b3294", "fill-opacity": 0.13 } },
  {
    kind: "protected",
    type: "line",
    paint: { "line-color": "#7b3294", "line-width": 1.5, "line-dasharray": [3, 2] },
  },
  {
    kind: "border",
    type: "line",
    paint: { "line-color": "#555", "line-width": 1.3, "line-dasharray": [1, 2] },
  },
  { kind: "road", type: "line", paint: { "line-color": "#8a5a1e", "line-width": 1.2 } },
  {
    kind: "line",
    type: "line",
    paint: {
      "line-color": "#222",
      "line-opacity": ["interpolate", ["linear"], ["zoom"], 5, 0.35, 9, 0.9],
      "line-width": ["interpolate", ["linear"], ["get", "kv"], 30, 0.6, 400, 1.8],
    },
  },
  {
    kind: "substation",
    type: "circle",
    paint: {
      "circle-color": "#222",
      "circle-radius": ["interpolate", ["linear"], ["zoom"], 6, 1.5, 11, 4.5],
      "circle-stroke-color": "#fff",
      "circle-stroke-width": 1,
    },
  },
];

let labels = [];

function addLabel({ text, kind, place }) {
  const element = createElement("div", { className: `label ${kind}` }, text);
  const anchor = LABELS_BESIDE_THEIR_PLACE.includes(kind) ? "left" : "center";
  const marker = new maplibregl.Marker({ element, anchor }).setLngLat(place).addTo(map);
  element.removeAttribute("aria-label"); // MapLibre would have it read out as "Map marker".
  return marker;
}

function overlap(first, second) {
  return (
    first.left < second.right + LABEL_GAP_PX &&
    second.left < first.right + LABEL_GAP_PX &&
    first.top < second.bottom + LABEL_GAP_PX &&
    second.top < first.bottom + LABEL_GAP_PX
  );
}

/** The labels come in order of importance, and one that would cover an earlier one is dropped. */
function showLabels(wanted) {
  for (const label of labels) label.remove();
  const markers = wanted.map(addLabel);
  const frames = markers.map((marker) => marker.getElement().getBoundingClientRect());
  const taken = [];
  labels = [];
  for (const [index, marker] of markers.entries()) {
    if (taken.some((frame) => overlap(frame, frames[index]))) {
      marker.remove();
    } else {
      taken.push(frames[index]);
      labels.push(marker);
    }
  }
}

async function showSurroundings() {
  const { answer } = await request(SOURCE, "surroundings", { box: visibleBox() });
  if (!answer) return;
  map.getSource(SOURCE).setData(answer);
  showLabels(answer.labels);
}

export function setUpSurroundings() {
  addShapeSource(SOURCE);
  for (const { kind, type, paint } of STYLES) {
    const filter = ["==", ["get", "kind"], kind];
    addLayer("surroundings", { id: `${kind}-${type}`, source: SOURCE, type, paint, filter });
  }
  watch(() => [get("map"), visibleBox()], showSurroundings);
}
