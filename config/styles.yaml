# How each kind of layer looks in the report and in QGIS, in the order shown.
# `limits` fixes an end of the colour scale; a null end follows the data (its `percentiles`, by default the 2nd and 98th).
# Ramps are sampled from matplotlib's viridis, magma, inferno, cividis and twilight, and from ColorBrewer.

lcoe:
  group: Land
  ramp: ["#00441b", "#41ab5d", "#d9ef8b", "#fee08b", "#f46d43", "#a50026"]
  percentiles: [0, 98]  # The cheapest land is what users look for.
  blank: "#d9d9d9"
  about: The levelised cost of energy (LCOE) from a plant of the target size. Excluded land has none.
pv_yield:
  group: Solar
  ramp: ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"]
  about: AC energy of the plant, after reflection, heat, inverter and system losses.
shading_loss:
  group: Solar
  ramp: ["#ffffe5", "#fee391", "#fe9929", "#e31a1c", "#7a0177", "#2d004b"]
  limits: [0, null]
  about: The share of the irradiation on the modules that terrain takes, against the same plane under a flat horizon.
poa:
  group: Solar
  ramp: &sunlight ["#1b0c41", "#6a176e", "#bc3754", "#f37819", "#fbbe23", "#fcffa4"]
  about: Plane-of-array (POA) irradiation, with terrain shading.
ghi:
  group: Solar
  ramp: *sunlight
  about: Global horizontal irradiation (GHI), with terrain shading.
suitability:
  group: Land
  ramp: ["#f0f0f0", "#ffffcc", "#c2e699", "#78c679", "#238443", "#004529"]
  limits: [0, 100]
  about: The weighted score of the rules. Excluded land is 0.
exclusion:
  group: Land
  colours: {0: "#b8e0a8", 1: "#9ecae1"}
  # The ramp colours the reasons that users name themselves.
  ramp: ["#e7298a", "#00a6a6", "#827717", "#ff7f00", "#5c6bc0", "#ad1457", "#33691e"]
  named:
    {open water: "#00bcd4", wetland: "#00796b", forest: "#1b5e20", buildings: "#d32f2f", towns: "#d32f2f", ice: "#ffffff",
     cropland: "#fdd835", no land cover: "#e0e0e0", protected: "#8e24aa", slope: "#a6761d", elevation: "#90a4ae",
     too narrow: "#ffab91", shading_loss: "#4e342e", flood: "#1a47b8", near grid: "#111111", near roads: "#ef6c00",
     pv_yield: "#d1b3ff", no room for rows: "#f06292"}
  about: The first rule that excludes each pixel.
capacity_density:
  group: Land
  ramp: ["#fff7fb", "#a6bddb", "#3690c0", "#016c59", "#014636"]
  about: The DC capacity that rows hold on this ground, whether or not a rule excludes it.
connection_cost:
  group: Land
  ramp: ["#49006a", "#dd3497", "#fcc5c0", "#ffffff"]
  about: The cheapest bay or tap for a plant of the target size, by a straight line. Room on the grid is not known.
practical_share:
  group: Land
  ramp: ["#f0f0f0", "#c2e699", "#238443"]
  limits: [0, null]
distance:
  group: Land
  ramp: ["#08306b", "#4292c6", "#c6dbef", "#ffffff"]
  limits: [0, null]
  about: The distance in a straight line, up to 100 km.
upstream_area:
  group: Water
  ramp: ["#4292c6", "#08519c", "#08306b"]
  limits: [50, 2500]
drainage_height:
  group: Water
  ramp: ["#08519c", "#6baed6", "#c7e9c0", "#f7f4d8", "#ffffff"]
  limits: [0, 40]
  about: Height above the first stream or water downhill. It is a screen from terrain, not a flood map.
panel_tilt:
  group: Solar
  ramp: ["#f7fcf0", "#a8ddb5", "#2b8cbe", "#084081"]
slope:
  group: Terrain
  ramp: ["#ffffe5", "#fee391", "#fe9929", "#cc4c02", "#662506"]
  limits: [0, null]
  about: Steepness of the ground.
aspect:
  group: Terrain
  ramp: ["#2f1436", "#6276ba", "#e2d9e2", "#b25652", "#2f1436"]
  limits: [0, 360]
sky_view:
  group: Terrain
  ramp: ["#00224e", "#434e6c", "#7d7c78", "#bcae6c", "#fee838"]
  limits: [null, 1]
horizon:
  group: Terrain
  ramp: ["#fcfdbf", "#fc8961", "#b73779", "#51127c", "#000004"]
  limits: [0, null]
elevation:
  group: Terrain
  ramp: ["#5f9e6e", "#b8d08a", "#f0e2a4", "#c49a6c", "#8f6b5a", "#fafafa"]
  about: Height above sea level, with voids filled.
quality:
  group: Terrain
  colours: {0: "#f2f2f2", 1: "#e7298a", 2: "#fdd9a0", 3: "#980043", 4: "#9ecae1", 6: "#6baed6"}
  about: Where to trust the other layers less. A search is cut short where unknown ground lies within its distance.
