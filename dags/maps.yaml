description: Terrain shading and PV yield

parameters:
  dem:
    help: File, folder or glob. Required, unless an earlier run has stored the terrain.
  region:
    help: W,S,E,N or a vector file; all of the DEM if left out. Terrain outside it still casts shade.
  region_crs:
    default: EPSG:4326
    help: The CRS of a region that is given as a box.
  missing_tiles:
    default: error
    help: What a missing land tile inside the region is. One of error, nodata, sea.
  height_unit:
    help: One of metre, foot, us_survey_foot. Overrides what a raster file says.
  tilt:
    default: best
    help: Degrees, best (for the place) or terrain (lying on the ground).
  azimuth:
    default: equator
    help: Degrees clockwise from true north, or equator.
  directions:
    default: 48
    help: Horizon directions, evenly spaced from north.
  max_distance_km:
    default: 30
    help: How far the horizon is searched.
  observer_height:
    default: 2
    help: Metres above the DEM.
  keep_horizon:
    default: true
    help: Store the horizons, so that a new tilt or sky need not compute them again.
  sky:
    default: clear
    help: One of clear, sunshine:TABLE, ghi:TABLE, ghi:RASTERS, weather:FILE.
  sky_places:
    help: A vector file with the places that the tables name.
  sky_names:
    help: Other spellings, as MAP_NAME=TABLE_NAME,…
  sky_row:
    help: Use this one row of the tables everywhere.
  sky_unit:
    help: Of monthly GHI, per m². One of kWh/month, kWh/day, Wh/day, MJ/day, W.
  sky_reading:
    help: Flags for a weather file, such as --timezone UTC+3.
  angstrom:
    default: general
    help: Ångström–Prescott coefficients. One of general, turkey, A,B or fit:GHI_TABLE.
  diffuse:
    default: auto
    help: The diffuse share of GHI. One of auto, erbs, gebze, or a number.
  temperature:
    help: Monthly mean air temperature in °C, as a table or 12 numbers.
  snow_albedo:
    help: The albedo in freezing months, such as 0.7.
  linke:
    default: climatology
    help: Linke turbidity. One number, or pvlib's monthly climatology.
  albedo:
    default: 0.2
    help: The share of light that the ground reflects.
  system:
    default: default
    help: A PV system in config/systems, or a YAML file like them.
  monthly:
    default: false
    help: Also write 12-band layers of ghi, poa, shading_loss and pv_yield.
  block:
    help: Pixels along the side of one unit of work, rounded up to a multiple of 256; chosen if left out. Never changes a result.

block: ${block}

stages:
  ingest:
    op: ingest
    options:
      dem: ${dem}
      region: ${region}
      region_crs: ${region_crs}
      missing_tiles: ${missing_tiles}
      height_unit: ${height_unit}

  elevation:
    op: elevation
    reads: [ingest]

  slope_aspect:
    op: slope_aspect
    reads: [ingest]

  horizon:
    op: horizon
    reads: [ingest]
    options:
      directions: ${directions}
      max_distance_km: ${max_distance_km}
      observer_height: ${observer_height}
      keep: ${keep_horizon}

  sky_view:
    op: sky_view
    reads: [horizon]

  quality:
    op: quality
    reads: [horizon]

  irradiance:
    op: irradiance
    reads: [horizon]
    options:
      tilt: ${tilt}
      azimuth: ${azimuth}
      sky: ${sky}
      sky_places: ${sky_places}
      sky_names: ${sky_names}
      sky_row: ${sky_row}
      sky_unit: ${sky_unit}
      sky_reading: ${sky_reading}
      angstrom: ${angstrom}
      diffuse: ${diffuse}
      temperature: ${temperature}
      snow_albedo: ${snow_albedo}
      linke: ${linke}
      albedo: ${albedo}
      monthly: ${monthly}

  pv_yield:
    op: pv_yield
    reads: [irradiance]
    options:
      system: ${system}
      monthly: ${monthly}

  # Without `reads`, these two show all stages above.
  qgis:
    op: qgis

  report:
    op: report
