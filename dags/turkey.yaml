extends: country
description: Terrain shading and PV yield in Turkey

parameters:
  region:
    default: 25.6,35.8,44.9,42.2  # a box around the country; a boundary file saves a third of the work
  angstrom:
    default: turkey
