# Simulated: the walks by `surfimp simulate` and `terrain_attenuation`, the flight and the grids by the scripts under data/.
# Nothing here was measured.
format: 1
name: Release 3
simulated: true
transmitters:
  - {id: tx1, latitude: 51.36, longitude: 106.56}
measurements:
  - measurements.csv
  - hill.csv
  - {file: log.csv, track: flight.gpx, altitude: above_sea_level}
drill_holes: [holes.csv]
ground:
  - {name: ice, material: lake_ice, thickness_m: {min: 0.05, max: 5}}
  - {name: water, material: water, conductivity_s_m: {min: 0.1, max: 20}}
regions:
  - grid: cover.tif
    values: {min: 1, max: 3}
    ground:
      - {name: forest, material: forest, thickness_m: {grid: trees.tif, sd: 3}}
      - &soil {name: soil, permittivity: 12, conductivity_s_m: {min: 1.0e-3, max: 3.0e-2}}
paths:
  hill: {ground: [*soil]}
elevation: [elevation.tif, hill_elevations.csv]
map: {cell_m: 1000}
coverage:
  - id: beacon
    latitude: 51.36
    longitude: 106.56
    frequency_khz: 600
    emrp_w: 100
    range_km: 15
    radials: 16
    points: [{id: camp, latitude: 51.42, longitude: 106.6}]
