# Rules for ground-mounted PV. They are a starting point, not a regulation: copy this file, or extend it.
# [1] Gönültaş (2017): ground that falls 7 to 20% (4° to 11.3°) toward the equator is ideal.
# Values without a source are our own choice.

rows:
  table_length_m: 4.0       # up the slope; two modules in portrait, as in [1]
  shade_free_hours: 4       # around solar noon at the winter solstice
  least_aisle_m: 1.5
  module_w_per_m2: 210
  built_share: 0.75         # the rest is roads, fences and inverters

exclude_water: true

# Land is out below `min` or above `max`. Scores run from 0 at `worst` to 1 at `best`.
slope: {max: 20, best: 11.3, worst: 20, weight: 2}            # degrees [1]
aspect:                                                       # degrees away from facing the equator
  {max: 120, best: 0, worst: 150, weight: 2, from_slope_deg: 4, level_score: 0.8}
shading_loss: {max: 10, best: 0, worst: 10, weight: 2}        # percent
pv_yield: {min: 700, best: 2300, worst: 900, weight: 4}       # kWh/kWp a year

# exclusions:
#   protected areas: {file: parks.gpkg, buffer_m: 200}
#   forest: {file: land_cover.tif, values: [10], buffer_m: 30}
# distances:
#   grid: {file: power_lines.gpkg, max_m: 15000, worst_m: 15000, weight: 3}
