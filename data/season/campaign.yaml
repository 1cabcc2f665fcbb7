# Simulated by `surfimp simulate`. Nothing here was measured.
format: 1
name: A lake from January to April
simulated: true
transmitters:
  - {id: tx1, latitude: 51.36, longitude: 106.56}
# The times in the files divide them into three surveys.
measurements: [measurements-*.csv]
earth: flat
ground:
  - {name: ice, material: lake_ice, thickness_m: {min: 0.05, max: 5}}
  - {name: water, material: water, conductivity_s_m: {min: 0.1, max: 20}}
