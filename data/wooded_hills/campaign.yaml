# Simulated by make_grids.py, with no readings: the maps are predicted from land cover, tree heights and relief.
format: 1
name: Wooded hills round a frozen salt lake
simulated: true
# Open steppe, wherever no region says otherwise.
ground:
  - &soil {name: soil, permittivity: 12, conductivity_s_m: {min: 3.0e-3, max: 1.0e-2}}
regions:
  - grid: cover.tif
    values: [2]
    ground:
      - {name: forest, material: forest, thickness_m: {grid: trees.tif, sd: 3}}
      - *soil
  - grid: cover.tif
    values: [3]
    ground:
      - {name: ice, material: lake_ice, thickness_m: {value: 1.1, sd: 0.15}}
      - {name: water, material: water, conductivity_s_m: 2.5}
elevation: elevation.tif
map: {frequencies_khz: [150, 600]}
coverage:
  - id: beacon
    latitude: 51.36
    longitude: 106.56
    frequency_khz: 600
    emrp_w: 100
    range_km: 18
    cell_m: 250
    radials: 128
    contour_dbuv_m: [70]
    points:
      - {id: village, latitude: 51.45, longitude: 106.72}
