# Sources as in default.yaml, and: [3] Berkeley Lab, Utility-Scale Solar, 2023 edition.
# [4] Archer and Jacobson, J. Geophys. Res. 110 (2005). [5] SAM's defaults for a commercial plant.
extends: default
description: Bifacial silicon in fixed rows

rows:
  mount: fixed
  ground_cover: 0.4         # the default of PVWatts version 8
  max_slope_along_deg: 11   # these two are our choice
  max_slope_across_deg: 20

bifaciality: 0.7            # [5]
snow_loss_percent: 20       # of a month at −2 °C or colder; our choice, as no snowfall is known

reflection:
  coating_index: 1.29       # an anti-reflective coating, as pvlib.iam.physical suggests

cell_temperature:
  wind_speed_m_s: 3.3       # the mean over the world's land at 10 m [4]

inverter:
  dc_ac_ratio: 1.3          # near the median of new plants [3]

losses_percent:             # besides those of default.yaml, which describes one open plane at its inverter
  near_shading: 3.0         # trees, poles and shaded strings; with it the list is the whole of PVWatts' 14% [1]
  ac_wiring: 1.0            # [5]
  transformer: 1.0          # a distribution transformer's efficiency is about 99% (US 10 CFR 431.196)
