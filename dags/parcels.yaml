extends: maps
description: Land for solar power

stages:
  drainage:    {reads: [ingest], on_demand: true}  # for rules that name its layers, as the flood rule does
  suitability: {reads: [slope_aspect, pv_yield], parameters: true}
  parcels:     {reads: [suitability, elevation], parameters: true}
  zones:       {reads: [suitability, elevation], parameters: true}
  land_features: {reads: [suitability]}
