// The map, its camera, and the order of what is drawn on it.

import { byId, createElement, run } from "./page.js";
import { get, go, redraw, watch } from "./state.js";

export const NO_FEATURES = { type: "FeatureCollection", features: [] };

const LEVELS_FROM_THE_BOTTOM = [
  "basemap",
  "layer",
  "relief",
  "streams",
  "shadow",
  "surroundings",
  "rows",
  "picked",
];
const PADDING_PX = 30;
const MOST_MERCATOR_LATITUDE = 85;

async function createMap() {
  const hasWebGl = ["webgl2", "webgl"].some((kind) => createElement("canvas").getContext(kind));
  if (!hasWebGl) byId("map").textContent = "The map needs a browser with WebGL.";
  const land = { id: "land", type: "background", paint: { "background-color": "#f1efea" } };
  // An invisible layer marks the top of each level.
  const levels = LEVELS_FROM_THE_BOTTOM.map((level) => ({
    id: `above-${level}`,
    type: "background",
    layout: { visibility: "none" },
  }));
  const created = new maplibregl.Map({
    container: "map",
    style: { version: 8, sources: {}, layers: [land, ...levels] },
    maxZoom: 20,
    maxPitch: 0,
    dragRotate: false,
    attributionControl: false,
  });
  created.touchZoomRotate.disableRotation();
  created.keyboard.disableRotation();
  created.addControl(new maplibregl.NavigationControl({ showCompass: false }));
  created.addControl(new maplibregl.ScaleControl(), "bottom-right");
  if (run.isOpenStreetMap) {
    const customAttribution = "© OpenStreetMap contributors";
    created.addControl(new maplibregl.AttributionControl({ customAttribution }));
  }
  await created.once("load");
  return created;
}

export const map = await createMap();

export function addLayer(level, layer) {
  map.addLayer(layer, `above-${level}`);
}

export function addShapeSource(id) {
  // The server has simplified the shapes already, and MapLibre would drop the small ones.
  map.addSource(id, { type: "geojson", data: NO_FEATURES, tolerance: 0 });
}

/** Draw a source's lines over a white halo, which makes them stand out on any colour. */
export function addHaloedLines(level, layer, colour, width) {
  const halo = { "line-color": "#fff", "line-width": width + 2, "line-opacity": 0.75 };
  addLayer(level, { ...layer, id: `${layer.id}-halo`, type: "line", paint: halo });
  addLayer(level, { ...layer, type: "line", paint: { "line-color": colour, "line-width": width } });
}

/** What the map shows, as the server takes it. */
export const visibleBox = () => JSON.stringify(map.getBounds().toArray().flat());

/** The degrees of longitude that so many dots of the screen span. */
export function degreesOf(dots) {
  return map.unproject([dots, 0]).lng - map.unproject([0, 0]).lng;
}

/** A place as the address holds it. */
export const placeText = ({ lng, lat }) => `${lat.toFixed(6)},${lng.toFixed(6)}`;

/** The longitude and latitude of such a text, or null if it is no place. */
export function parsePlace(text) {
  const [lat, lng] = text.split(",").map(Number.parseFloat);
  return Math.abs(lat) <= 90 && Math.abs(lng) <= 540 ? { lng, lat } : null;
}

/** Call `act` with the place of a click, or with the map's middle when Enter is pressed on it. */
export function onPick(act) {
  map.on("click", ({ lngLat, originalEvent }) => {
    if (originalEvent.target === map.getCanvas()) act(lngLat);
  });
  map.getCanvas().addEventListener("keydown", ({ key }) => {
    if (key === "Enter") act(map.getCenter());
  });
}

function cameraText() {
  const { lng, lat } = map.getCenter();
  return `${Number(map.getZoom().toFixed(2))}/${lat.toFixed(5)}/${lng.toFixed(5)}`;
}

function moveCamera(text) {
  if (text === cameraText()) return;
  const numbers = text.split(/[/,]/).map(Number.parseFloat);
  const isLatitude = (degrees) => Math.abs(degrees) <= MOST_MERCATOR_LATITUDE;
  const [zoom, lat, lng] = numbers;
  const [, south, , north] = numbers;
  if (numbers.length === 3 && numbers.every(Number.isFinite) && isLatitude(lat)) {
    map.jumpTo({ zoom, center: [lng, lat] });
    return;
  }
  const isBox = numbers.length === 4 && numbers.every(Number.isFinite);
  if (isBox && isLatitude(south) && isLatitude(north)) {
    map.fitBounds(numbers, { padding: paddingClearOfCards(), maxZoom: 18, animate: false });
  } else {
    map.fitBounds(run.bounds, { padding: PADDING_PX, animate: false });
  }
}

function paddingClearOfCards() {
  const cardsPx = byId("cards").offsetWidth;
  const left = cardsPx < byId("map").offsetWidth / 2 ? cardsPx + PADDING_PX : PADDING_PX;
  return { left, right: PADDING_PX, top: PADDING_PX, bottom: PADDING_PX };
}

export function setUpMap() {
  // A tile fails when the server is gone or the run has changed, and the banner says so.
  map.on("error", (event) => event.sourceId || console.error(event.error));
  map.on("moveend", () => go({ map: cameraText() }, { replace: true }));
  map.on("resize", () => redraw()); // More or less may be in view, though the camera is the same.
  watch(() => get("map"), moveCamera);
}
