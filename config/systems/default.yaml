# Sources: [1] Dobos, PVWatts Version 5 Manual, NREL/TP-6A20-62641 (2014), as pvlib implements it.
#          [2] King et al., Sandia SAND2004-3535, as tabulated in pvlib.temperature.
description: Crystalline silicon on an open rack

reflection:                 # pvlib.iam.physical, on beam and circumsolar light; pvlib's defaults
  refractive_index: 1.526
  extinction_per_m: 4.0
  thickness_m: 0.002

cell_temperature:           # pvlib.temperature.sapm_cell; open rack, glass and polymer [2]
  a: -3.56
  b: -0.075
  delta_t_c: 3.0
  air_temperature_c: 20.0   # these two are the weather of the NOCT rating (IEC 61215)
  wind_speed_m_s: 1.0

power_per_c: -0.0037        # pvlib.pvsystem.pvwatts_dc; the standard module of PVWatts version 8

inverter:                   # pvlib.inverter.pvwatts
  dc_ac_ratio: 1.0          # our choice: a map should not presume an undersized inverter
  efficiency: 0.96          # [1]

losses_percent:             # [1] without its 3% for shading; see docs/methods/yield.md for their order
  soiling: 2.0
  mismatch: 2.0
  wiring: 2.0
  connections: 0.5
  light_induced_degradation: 1.5
  nameplate: 1.0
  availability: 3.0
