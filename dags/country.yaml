extends: parcels
description: National maps of terrain shading and PV yield

parameters:
  region: {required: true}
  fetch: {default: auto}
  keep_horizon: {default: false}
  parcels: null
  parcels_crs: null
  rank_by: null
  min_site_ha: null
  min_site_suitability: null

stages:
  irradiance:
    options:
      sky_places: ${sky_places|zones}
  parcels: null
