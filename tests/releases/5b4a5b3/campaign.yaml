# Simulated by `surfimp simulate`. Nothing here was measured.
format: 1
simulated: true
transmitters:
  - {id: tx1, latitude: 51.36, longitude: 106.56}
measurements: [measurements.csv]
earth: flat
ground:
  - name: ice
    thickness_m: {min: 0.05, max: 5}
    permittivity: 3.6
    conductivity_s_m: 1e-05
  - name: water
    permittivity: 80
    conductivity_s_m: {min: 0.1, max: 10}
name: Release 1
soundings: [soundings.csv]
drill_holes: [holes.csv]
map: {cell_m: 1000}
