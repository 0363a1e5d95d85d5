extends: maps
description: Land for solar power

stages:
  suitability: {reads: [slope_aspect, pv_yield], parameters: true}
  parcels:     {reads: [suitability, elevation], parameters: true}
  zones:       {reads: [suitability, elevation], parameters: true}
