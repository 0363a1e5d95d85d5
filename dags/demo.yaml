extends: maps
description: Terrain shading and PV yield at the Jacksboro fault, Tennessee

parameters:
  dem:
    default: sample:jacksboro  # the USGS terrain that matplotlib ships
  monthly:
    default: true
