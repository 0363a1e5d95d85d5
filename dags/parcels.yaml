extends: maps
description: Land for solar power

parameters:
  rules:
    default: default
    help: Rules in config/rules, or a YAML file like them.
  parcels:
    help: A vector file, or with --db table:SCHEMA.NAME. If left out, stretches of suitable land are ranked.
  parcels_crs:
    help: Overrides the CRS of the parcels.
  zones:
    help: Provinces or other zones to total over, given like the parcels.
  zones_crs:
    help: Overrides the CRS of the zones.
  encoding:
    help: The code page of the parcels' and zones' text, such as cp1254.
  rank_by:
    default: suitability
    help: One of suitability, energy_mwh, pv_yield_kwh_kwp.
  min_site_ha:
    default: 10
    help: Without parcels, the smallest site.
  min_site_suitability:
    default: 50
    help: Without parcels, the least suitability of a site's pixels.

stages:
  suitability:
    op: suitability
    reads: [slope_aspect, pv_yield]
    options:
      rules: ${rules}

  parcels:
    op: parcels
    reads: [suitability, elevation]
    options:
      source: ${parcels}
      crs: ${parcels_crs}
      encoding: ${encoding}
      rank_by: ${rank_by}
      min_site_ha: ${min_site_ha}
      min_site_suitability: ${min_site_suitability}

  zones:
    op: zones
    reads: [suitability, elevation]
    options:
      source: ${zones}
      crs: ${zones_crs}
      encoding: ${encoding}
