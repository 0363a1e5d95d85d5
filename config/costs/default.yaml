# World averages for screening land, in dollars of 2024. Extend this file with your market's figures.
# For another currency, give currency and exchange_rate (its units to one dollar), which converts the inherited prices.
# [1] IRENA, Renewable Power Generation Costs in 2024: 691 USD/kW installed, and 25 years of life.
# [2] NREL, U.S. Solar Photovoltaic System and Energy Storage Cost Benchmarks, Q1 2021: trackers cost 7% more.
# [3] IRENA, Renewable Power Generation Costs in 2020: real discount rates of 5% (OECD, China) and 7.5% (elsewhere).
# [4] Jordan and Kurtz, Progress in Photovoltaics 21 (2013): the median module loses 0.5% a year.
# [5] Wu et al., Renewable Energy Zones for the Africa Clean Energy Corridor (IRENA and LBNL, 2015).
# [6] NREL, reVX 0.5.4, tables of lines and substations: the Southeast, which is the cheapest of its US regions.
#     Its classes are 69, 138, 230 and 500 kV. 345 kV is interpolated, and 33 kV is half of 69 kV.
# [7] Castillo Engineering, in PV Tech: earthworks for 200 MW come to at most about 7,000 USD/ha.
# Values without a source are our own choice.
currency: USD
capital_per_kwp: {fixed: 690, tracker: 740}   # on level ground [1, 2]
design:                     # the rows that this price is for; other rows cost more or less
  dc_ac_ratio: 1.3
  fixed_ground_cover: 0.4
  tracker_ground_cover: 0.35
  ac_percent: 12            # inverters, transformers and switchgear go by the AC size
  area_percent: 8           # fence, tracks and cable go by the area
earthworks:
  free_slope_deg: 2
  per_ha_and_deg: 700       # for each degree above that, which reaches [7] at 12°
altitude:                   # switchgear and inverters are rated to about 1,000 m; snow, wind and haulage grow too
  free_m: 1000
  percent_per_km: 5         # on the capital
voltages:                   # a bay at a substation, a new tap on a line, and a km of the plant's own line [6]
  33 kV:  {from_kv: 0,   most_mwp: 30,   bay: 460000,  tap: 1530000,  per_km: 255000}
  69 kV:  {from_kv: 50,  most_mwp: 102,  bay: 917000,  tap: 3064000,  per_km: 509000}
  138 kV: {from_kv: 100, most_mwp: 205,  bay: 1179000, tap: 4692000,  per_km: 612000}
  230 kV: {from_kv: 200, most_mwp: 400,  bay: 2210000, tap: 5732000,  per_km: 974000}
  345 kV: {from_kv: 300, most_mwp: 750,  bay: 4820000, tap: 11960000, per_km: 1630000}
  500 kV: {from_kv: 450, most_mwp: 1500, bay: 8340000, tap: 20364000, per_km: 2520000}
connection:                 # without a grid of vectors; a file that sets these prices alone gets no voltages
  per_plant: 500000         # a bay, a meter and the permits, whatever the size
  per_km: 100000            # to the nearest line in `grid`
  per_mwp_km: 990           # [5]
access_per_km: 100000       # a gravel road, to the nearest in `roads`
per_parcel: 10000           # for each further parcel that a group needs
running_per_kwp_year: {fixed: 11, tracker: 13}
rent_per_ha_year: 500
discount_rate_percent: 7.5  # real [3]
life_years: 25              # [1]
degradation_percent: 0.5    # a year [4]
