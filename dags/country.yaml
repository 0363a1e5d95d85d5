extends: parcels
description: National maps of terrain shading and PV yield

parameters:
  dem:
    help: File, folder or glob. If left out, the tiles are fetched.
  region:
    required: true
    help: The country's boundary as a vector file, or W,S,E,N.
  fetch:
    default: auto
    help: One of auto (when no dem is given), true (also the tiles that dem lacks), false.
  mirror:
    default: srtm
    help: One of srtm, copernicus, or a URL with {tile} in its file name.
  cache:
    help: The folder for fetched tiles; ~/.cache/sunshed if left out.
  sky_places:
    help: A vector file with the places that the tables name; the zones if left out.
  keep_horizon:
    default: false
  parcels: null
  parcels_crs: null
  rank_by: null
  min_site_ha: null
  min_site_suitability: null

stages:
  ingest:
    options:
      fetch: ${fetch}
      mirror: ${mirror}
      cache: ${cache}
  irradiance:
    options:
      sky_places: ${sky_places|zones}
  parcels: null
