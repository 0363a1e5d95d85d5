# Sources as in default.yaml.
extends: default
description: Crystalline silicon close to a roof, with a smaller inverter

cell_temperature:           # close mount, glass and glass [2]
  a: -2.98
  b: -0.0471
  delta_t_c: 1.0

inverter:
  dc_ac_ratio: 1.2          # the default of PVWatts version 8
