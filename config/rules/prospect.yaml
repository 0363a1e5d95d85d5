# The rules of `prospect`. The system limits the slope, and costs decide among what is left. All are our own choice.
extends: default
aspect: null
elevation: {max: 2500}      # metres; above this, snow, access and thin air make plants rare
min_width_m: 60             # land that holds no square of this side is out
exclude_towns: true         # Natural Earth's coarse outlines, unless land cover is given
max_cover_share: 0.35       # of a pixel, in the classes of land cover that are out
# Entries without a file apply to the files given with --set protected=, grid= and roads=.
exclusions:
  protected: {buffer_m: 100}
distances:
  grid: {min_m: 30}
  roads: {min_m: 20}
