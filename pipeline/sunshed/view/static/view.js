// The server draws tiles, legends and charts. Here is the wiring; users' text is only ever set as text.
const $ = (id) => document.getElementById(id);
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const run = JSON.parse(document.body.dataset.run);
const here = location.href.split(/[?#]/)[0];
const linked = () => new URLSearchParams(location.hash.slice(1));
const nothing = { type: "FeatureCollection", features: [] };
const COLUMNS = {
  rank: ["#", 0], label: ["Name"], lcoe: ["Cost\n/MWh", 1], capacity_mwp: ["MWp", 1], pv_yield_kwh_kwp: ["Yield\nkWh/kWp", 0],
  grid_distance_km: ["Grid\nkm", 1], elevation_m: ["Height\nm", 0], roads_distance_km: ["Road\nkm", 1], usable_ha: ["Usable\nha", 1],
  slope_deg: ["Slope\n°", 1], shading_loss_percent: ["Shade\n%", 1], suitability: ["Score", 0],
};

// A link holds the map's place, the point, and these controls.
const CONTROLS = ["layer", "band", "opacity", "day", "minute", "table", "words", "column", "side", "limit"];
const start = linked();
function remember(name, value) {
  const state = linked();
  value === "" ? state.delete(name) : state.set(name, value);
  history.replaceState(null, "", "#" + state.toString().replaceAll("%2F", "/").replaceAll("%2C", ","));
}
function restore(id) {
  const control = $(id), value = start.get(id);
  if (value !== null && (!control.options || [...control.options].some((option) => option.value === value))) control.value = value;
}

// Only the newest answer for a purpose counts.
const asked = {};
async function ask(purpose, address, body) {
  const turn = (asked[purpose] = Symbol());
  const answer = await fetch(address, body && { method: "POST", body: JSON.stringify(body) });
  const type = answer.headers.get("content-type");
  const content = !answer.ok ? make("p", { textContent: await answer.text() }).outerHTML
    : await (type.includes("json") ? answer.json() : type.includes("html") ? answer.text() : answer.blob());
  return asked[purpose] === turn ? content : new Promise(() => {});
}

if (!make("canvas").getContext("webgl2") && !make("canvas").getContext("webgl")) $("map").textContent = "The map needs a browser with WebGL.";
const map = (window.map = new maplibregl.Map({
  container: "map", hash: "map", bounds: start.has("map") ? undefined : run.bounds, fitBoundsOptions: { padding: 20 },
  maxPitch: 0, dragRotate: false, maxZoom: 20, attributionControl: false,
  style: { version: 8, sources: {}, layers: [{ id: "land", type: "background", paint: { "background-color": "#e9e7e2" } }] },
}));
map.touchZoomRotate.disableRotation();
map.addControl(new maplibregl.NavigationControl({ showCompass: false })).addControl(new maplibregl.ScaleControl(), "bottom-right");
if (run.osm) map.addControl(new maplibregl.AttributionControl({ customAttribution: "© OpenStreetMap contributors" }));
await map.once("load");

// Layers, from the bottom up. Each has an empty slot that keeps its place.
for (const id of ["basemap", "layer", "relief", "shadow"]) map.addLayer({ id: `${id}-slot`, type: "background", paint: { "background-opacity": 0 } });
function setTiles(id, address, paint = {}) {
  if (map.getLayer(id)) map.removeLayer(id).removeSource(id);
  if (address) map.addLayer({ id, type: "raster", source: { type: "raster", tiles: [address], tileSize: 256, maxzoom: 19 }, paint: { "raster-fade-duration": 0, ...paint } }, `${id}-slot`);
}
const tiles = (name, query) => `${here}tiles/${name}/{z}/{x}/{y}.png?${query}`;
setTiles("basemap", run.basemap);
setTiles("relief", tiles("relief", `key=${run.key}`));

async function showLayer() {
  const name = $("layer").value;
  setTiles("layer", tiles(name, `band=${$("band").value || 1}&key=${run.layers[name].key}`), { "raster-opacity": $("opacity").value / 100 });
  $("legend").innerHTML = await ask("legend", `legend/${name}`);
}
function listBands() {
  const { bands } = run.layers[$("layer").value];
  $("band").replaceChildren(...bands.map((band, n) => new Option(band, n + 1)));
  $("band").hidden = !bands.length;
}
$("layer").onchange = () => (listBands(), showLayer());
$("band").onchange = showLayer;
$("opacity").oninput = () => map.setPaintProperty("layer", "raster-opacity", $("opacity").value / 100);

let casting;
function showShadow() {
  const when = new Date(Date.UTC(2025, 0, 1 + Number($("day").value), 0, $("minute").value)), time = when.toISOString().slice(0, 16);
  $("date").value = when.toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });
  $("clock").value = time.slice(11);
  remember("cast", $("cast").checked ? 1 : "");
  clearTimeout(casting);
  casting = setTimeout(async () => {
    const address = $("cast").checked && tiles("shadow", `time=${time}&key=${run.key}`);
    address && map.getSource("shadow") ? map.getSource("shadow").setTiles([address]) : setTiles("shadow", address);
    const [height, azimuth] = await ask("sun", `sun?time=${time}&lon=${map.getCenter().lng}&lat=${map.getCenter().lat}`);
    $("sun").textContent = height > 0 ? `sun ${height.toFixed(0)}° high, at ${azimuth.toFixed(0)}°` : "the sun is down";
  }, 120);
}
$("cast").oninput = $("day").oninput = $("minute").oninput = showShadow;

function addLines(id, colour, width, halo) {
  map.addSource(id, { type: "geojson", data: nothing });
  if (halo) map.addLayer({ id: `${id}-halo`, source: id, type: "line", paint: { "line-color": "#fff", "line-width": width + 2, "line-opacity": 0.7 } });
  map.addLayer({ id, source: id, type: "line", paint: { "line-color": colour, "line-width": width } });
}
for (const [name, { ranked, count }] of Object.entries(run.tables).reverse()) addLines(`table-${name}`, ranked ? "#12309a" : "#3e4c59", ranked && count <= 2000 ? 2 : 0.8, ranked && count <= 2000);
addLines("drawn", "#d6336c", 2.5, true);
map.addLayer({ id: "corners", source: "drawn", type: "circle", paint: { "circle-color": "#d6336c", "circle-radius": 4 } });
async function showOutlines() {
  const box = JSON.stringify(map.getBounds().toArray().flat());
  for (const name in run.tables) ask(`outlines-${name}`, `outlines/${name}?box=${box}`).then((data) => map.getSource(`table-${name}`).setData(data));
}
map.on("moveend", showOutlines);

// Tabs: the list, one place, or a drawn area.
let tab, corners = [];
function openTab(name) {
  tab = name;
  for (const button of document.querySelectorAll("[data-tab]")) $(button.dataset.tab).hidden = (button.ariaCurrent = button.dataset.tab === name) === false;
  map.getCanvas().style.cursor = name === "area" ? "crosshair" : "pointer";
}
for (const button of document.querySelectorAll("[data-tab]")) button.onclick = () => openTab(button.dataset.tab);

const marker = new maplibregl.Marker({ color: "#f5a623" });
async function showPlace(lon, lat) {
  marker.setLngLat([lon, lat]).addTo(map);
  remember("point", `${lat.toFixed(6)},${lon.toFixed(6)}`);
  $("place").innerHTML = await ask("place", `place?lon=${lon}&lat=${lat}`);
}
async function draw(points) {
  corners = points;
  map.getSource("drawn").setData(points.length ? { type: "LineString", coordinates: [...points, points[0]] } : nothing);
  $("drawn").innerHTML = points.length > 2 ? await ask("area", "area", points) : "";
}
$("clear").onclick = () => draw([]);
map.on("click", ({ lngLat }) => (tab === "area" ? draw([...corners, lngLat.toArray()]) : (openTab("place"), showPlace(lngLat.wrap().lng, lngLat.lat))));

function flyTo(row) {
  map.fitBounds(row.bounds, { padding: 80, maxZoom: 14, maxDuration: 2000 });
  showPlace(...row.point);
}
$("search").onsubmit = async (event) => {
  event.preventDefault();
  const field = event.target.words, typed = field.value.trim().replaceAll("−", "-");
  const pair = typed.match(/^(-?\d+(?:[.,]\d+)?)°? ?([NS])?(?:[,;] *| +)(-?\d+(?:[.,]\d+)?)°? ?([EW])?$/i);
  const [lat, lon] = [1, 3].map((n) => pair && pair[n].replace(",", ".") * (/[SW]/i.test(pair[n + 1] ?? "") ? -1 : 1));
  const row = pair ? Math.abs(lat) <= 85 && Math.abs(lon) <= 360 && { bounds: [lon, lat, lon, lat], point: [lon, lat] } : await ask("find", `find?name=${encodeURIComponent(typed)}`);
  field.setCustomValidity(row ? "" : pair ? "Give the latitude first." : "Nothing has that name.");
  row ? (openTab("place"), flyTo(row)) : field.reportValidity();
};
$("search").words.oninput = (event) => event.target.setCustomValidity("");

// The list.
let rows = [], shown = [], pins = [], order = ["rank", 1];
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").replaceAll("ı", "i").toLowerCase();
function showRows() {
  const columns = Object.keys(COLUMNS).filter((name) => name === "rank" || rows.some((row) => name in row));
  const [by, sign] = order, limit = $("limit").value, limited = $("column").value;
  shown = rows.filter((row) => plain(row.label).includes(plain($("words").value)) && (limit === "" || (row[limited] !== null && (row[limited] - limit) * $("side").value <= 0)));
  shown.sort((a, b) => (a[by] === null) - (b[by] === null) || sign * (by === "label" ? a.label.localeCompare(b.label) : a[by] - b[by]));
  $("rows").tHead.rows[0].replaceChildren(...columns.map((name) => make("th", {
    textContent: COLUMNS[name][0], ariaSort: name === by ? (sign > 0 ? "ascending" : "descending") : null,
    onclick: () => ((order = [name, name === by ? -sign : 1]), showRows()),
  })));
  $("rows").tBodies[0].replaceChildren(...shown.map((row) => {
    const line = make("tr", { tabIndex: 0, onclick: () => flyTo(row), onkeydown: ({ key }) => key === "Enter" && flyTo(row) });
    for (const name of columns) {
      const digits = COLUMNS[name][1];
      line.insertCell().textContent = row[name]?.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }) ?? "–";
    }
    return line;
  }));
  const { count, ranked } = run.tables[$("table").value];
  $("count").textContent = `${shown.length.toLocaleString("en")} of ${count > rows.length ? "the first " : ""}${rows.length.toLocaleString("en")}`;
  for (const pin of pins) pin.remove();
  pins = shown.slice(0, ranked ? 20 : 0).reverse().map((row) => {
    const element = make("button", { className: "pin", textContent: row.rank, title: row.label, onclick: (event) => (event.stopPropagation(), openTab("place"), flyTo(row)) });
    return new maplibregl.Marker({ element, anchor: "bottom-left" }).setLngLat([row.bounds[2], row.bounds[3]]).addTo(map);
  });
}
async function loadRows() {
  rows = (await ask("table", `table/${$("table").value}`)).map((row) => ({ rank: row.id, ...row }));
  const numbers = Object.keys(COLUMNS).slice(2).filter((name) => rows.some((row) => name in row));
  $("column").replaceChildren(...numbers.map((name) => new Option(COLUMNS[name][0].replace("\n", " "), name)));
  restore("column");
  showRows();
}
$("table").onchange = loadRows;
$("filters").oninput = showRows;
for (const button of document.querySelectorAll("[data-export]")) {
  button.onclick = async () => {
    const name = `${$("table").value}.${button.dataset.export}`, file = await ask(name, `export/${name}`, shown.map((row) => row.id));
    file instanceof Blob ? make("a", { href: URL.createObjectURL(file), download: name }).click() : ($("count").innerHTML = file);
  };
}

$("layer").value = run.first;
restore("layer"), listBands(), CONTROLS.forEach(restore);
for (const id of CONTROLS) $(id).addEventListener("change", () => remember(id, $(id).value));
$("cast").checked = start.has("cast");
const [lat, lon] = (start.get("point") ?? "").split(",").map(parseFloat), pointed = Math.abs(lat) <= 90 && Math.abs(lon) <= 360;
openTab($("table").value && !pointed ? "sites" : "place");
await Promise.all([showLayer(), showShadow(), showOutlines(), $("table").value && loadRows(), pointed && showPlace(lon, lat)]);
document.body.dataset.ready = true;
