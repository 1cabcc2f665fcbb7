# Simulated by make_files.py. Nothing here was measured.
format: 1
name: Radials from two medium-wave stations
simulated: true
# No power is stated: the readings give it. With a latitude and a longitude for each, the soil is mapped too.
transmitters:
  - {id: omni}
  - {id: array}
measurements: [measurements.csv]
ground:
  - {name: soil, role: soil, permittivity: 15, conductivity_s_m: {min: 1.0e-4, max: 0.1}}
