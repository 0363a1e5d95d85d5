extends: parcels
description: Where to build solar power, and what it would yield

parameters:
  sky: {default: typical}
  system: {default: tracker}
  fetch: {default: auto}
  zones: {default: "world:provinces"}
  keep_horizon: {default: false}
