description: Terrain shading and PV yield

# With `parameters: true`, a stage's options are parameters of the DAG. `sunshed dags maps` lists them.
stages:
  ingest:       {parameters: true}
  elevation:    {reads: [ingest]}
  slope_aspect: {reads: [ingest]}
  horizon:      {reads: [ingest], parameters: true}
  sky_view:     {reads: [horizon]}
  quality:      {reads: [horizon]}
  irradiance:   {reads: [horizon], parameters: true}
  pv_yield:     {reads: [irradiance], parameters: true}
  # Without `reads`, these two show all the others.
  qgis:         {}
  report:       {}
