# Sources as in fixed.yaml.
extends: fixed
description: Bifacial silicon on single-axis trackers

rows:
  mount: single_axis
  ground_cover: 0.35
  max_rotation_deg: 60
  backtrack: true
  max_slope_along_deg: 8.5  # 15%, a limit common in makers' data sheets
  max_slope_across_deg: 11  # our choice

snow_loss_percent: 10       # our choice: trackers shed snow when they turn
