// The tiles on the map: the chosen layer with its legend, the relief, the streams and the shadows.

import { addLayer, map } from "./map.js";
import { byId, debounced, run } from "./page.js";
import { address, cancel, fill, request } from "./server.js";
import { get, go, watch } from "./state.js";

const SHADOW_YEAR = 2025;
const SLIDER_DELAY_MS = 120; // So that dragging a slider does not ask for tiles at every step.

function tileAddress(name, query) {
  const folder = new URL(".", location.href);
  return address(`${folder}tiles/${name}/{z}/{x}/{y}.png`, query);
}

/** Replace the tiles of one level, or without an address remove them. */
function setTiles(level, tiles, paint = {}) {
  if (map.getLayer(level)) {
    map.removeLayer(level);
    map.removeSource(level);
  }
  if (!tiles) return;
  const source = { type: "raster", tiles: [tiles], tileSize: 256, maxzoom: 19 };
  addLayer(level, {
    id: level,
    type: "raster",
    source,
    paint: { "raster-fade-duration": 0, ...paint },
  });
}

/** Set a slider from the address, and give its value. The browser keeps it within its range. */
function slide(id) {
  const slider = byId(id);
  slider.value = Number.isNaN(Number.parseFloat(get(id))) ? slider.defaultValue : get(id);
  return Number(slider.value);
}

function chosenLayer() {
  const name = Object.hasOwn(run.layers, get("layer")) ? get("layer") : run.firstLayer;
  const band = Number(get("band"));
  return { name, band: run.layers[name].bands[band - 1] === undefined ? 1 : band };
}

function showLayer({ name, band }) {
  const { bands } = run.layers[name];
  byId("layer").value = name;
  byId("band").replaceChildren(...bands.map((title, index) => new Option(title, index + 1)));
  byId("band").value = band;
  byId("band").hidden = bands.length === 0;
  setTiles("layer", tileAddress(name, { band }), { "raster-opacity": slide("opacity") / 100 });
  fill(byId("legend"), `legend/${name}`);
}

/** The time on the run's clock. Treating it as UTC keeps the browser's own zone out of it. */
function chosenTime() {
  return new Date(Date.UTC(SHADOW_YEAR, 0, 1 + slide("day"), 0, slide("minute")));
}

const timeText = (time) => time.toISOString().slice(0, "YYYY-MM-DDTHH:MM".length);

const castShadows = debounced(() => {
  const tiles = tileAddress("shadow", { time: timeText(chosenTime()) });
  setTiles("shadow", get("cast") ? tiles : null);
}, SLIDER_DELAY_MS);

function showShadows() {
  const time = chosenTime();
  const dayAndMonth = { day: "numeric", month: "short", timeZone: "UTC" };
  byId("cast").checked = get("cast") !== "";
  byId("date").value = time.toLocaleDateString("en-GB", dayAndMonth);
  byId("clock").value = timeText(time).split("T")[1];
  castShadows();
}

async function showSun() {
  byId("sun").textContent = "";
  cancel("sun");
  if (!get("cast")) return;
  const { lng, lat } = map.getCenter();
  const { answer } = await request("sun", "sun", { time: timeText(chosenTime()), lon: lng, lat });
  if (!answer) return;
  const [elevation, azimuth] = answer;
  const position = `${elevation.toFixed(0)}° high, at azimuth ${azimuth.toFixed(0)}°`;
  byId("sun").textContent =
    `· In the map’s middle, the sun is ${elevation > 0 ? position : "down"}.`;
}

function showBackground() {
  setTiles("basemap", run.basemap);
  setTiles("relief", tileAddress("relief"));
  if (run.hasStreams) setTiles("streams", tileAddress("streams"));
}

export function setUpRasters() {
  watch(() => null, showBackground);
  watch(chosenLayer, showLayer);
  watch(
    () => get("opacity"),
    () => map.setPaintProperty("layer", "raster-opacity", slide("opacity") / 100),
  );
  watch(() => ["cast", "day", "minute"].map(get), showShadows);
  watch(() => ["cast", "day", "minute", "map"].map(get), showSun);

  byId("layer").onchange = ({ target }) => go({ layer: target.value, band: "" });
  byId("band").onchange = ({ target }) => go({ band: target.value });
  byId("cast").onchange = ({ target }) => go({ cast: target.checked ? 1 : "" });
  byId("opacity").oninput = ({ target }) => go({ opacity: target.value }, { gesture: "opacity" });
  for (const id of ["day", "minute"]) {
    byId(id).oninput = ({ target }) => go({ [id]: target.value, cast: 1 }, { gesture: id });
  }
}
