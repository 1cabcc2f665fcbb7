# Simulated: the readings by `surfimp simulate`, the soundings by `pole_impedance`. Nothing here was measured.
format: 1
name: Release 2
simulated: true
transmitters:
  - {id: tx1, latitude: 51.36, longitude: 106.56}
receiver: {id: ours, ruled_out: [gain_step]}
measurements: [measurements.csv]
soundings: [soundings.csv]
earth: flat
ground:
  - {name: snow, material: snow, thickness_m: {value: 0.05, sd: 0.02, min: 0}}
  - name: ice
    material: lake_ice
    thickness_m: {grid: thickness.tif, sd: 25%}
    slush_m: {min: 0.01, max: 0.15, chance: 0.08}
  - {name: water, material: water, conductivity_s_m: {min: 0.1, max: 20}}
regions:
  - outline: land.geojson
    ground: [{name: land, permittivity: 15, conductivity_s_m: {min: 0.001, max: 0.1}}]
map: {cell_m: 1000}
coverage:
  - id: beacon
    latitude: 51.36
    longitude: 106.56
    frequency_khz: 2000
    emrp_w: 100
    range_km: 7
    contour_dbuv_m: [85]
    points: [{id: camp, latitude: 51.38, longitude: 106.6}]
