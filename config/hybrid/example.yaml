# The load, the limit, the parts and their prices in USD are those of Hocaoğlu (2008), marked [1].
# The rest is our own choice. Paths start at this file's folder.
weather: sample:sand_point    # NREL's typical year for Sand Point, Alaska; or a file with GHI and wind speed
# reading: {timezone: UTC+3, unit: [mph]}     # as the flags of `sunshed station`
# synthetic: {years: 5, seed: 1}              # Markov wind in place of the measured wind

load_w: 200                   # [1]; or 24 values for the hours of the day; or a series' file (and load_reading)
limit: 0.02                   # [1]; the share of hours that may go unserved

panel:
  cost: 413.10                # [1]
  most: 50
  rated_w: 85                 # [1]
  area_m2: 0.77               # 85 W at 11%
  efficiency: 0.11            # these three are the simple model of [1], on GHI
  packing: 0.9
  conditioning: 0.86
  # site: {lat: 55.3, lon: -160.5, dem: tiles/, tilt: 50}    # terrain-shaded PV instead, as `sunshed site` has it

turbine:
  cost: 3000                  # [1]
  most: 50
  rated_w: 1000               # [1]; linear from cut-in to rated speed. Or give `curve`: a file or a name
  cut_in_m_s: 3
  rated_m_s: 12
  cut_out_m_s: 25
  height_m: 10                # of the anemometer; hub_height_m and shear carry the wind higher

battery:
  cost: 350                   # [1]
  most: 50
  capacity_ah: 120            # [1]
  volts: 12
  lowest_charge: 0.2
  highest_charge: 1.0
  charge_efficiency: 0.85
