# Panels and batteries for a place that has no weather file. The parts and their prices in USD are
# our own choice. example.yaml explains the other keys.
synthetic: {years: 10, seed: 0}    # years of sun, made from the site's sky

load_w: 1000
limit: 0.01

panel:
  cost: 250
  most: 100
  rated_w: 450
  site: {lat: 37.87, lon: 32.49, tilt: 50}    # any flag of `sunshed site`; the sky is the typical one

battery:
  cost: 1200
  most: 40
  capacity_ah: 100
  volts: 51.2
  lowest_charge: 0.1
  charge_efficiency: 0.92
