# A simulated gulf, with no readings: everything is predicted from the thickness grid.
format: 1
name: A frozen gulf
simulated: true
ground:
  - name: ice
    material: sea_ice
    thickness_m: {grid: thickness.tif, sd: 20%}
  - name: water
    material: sea_water
regions:
  - outline: land.geojson
    ground: [{name: tundra, permittivity: 8, conductivity_s_m: {min: 3.0e-4, max: 3.0e-3}}]
map: {frequencies_khz: [100, 1500]}
coverage:
  - id: beacon
    latitude: 74.9
    longitude: 123.0
    frequency_khz: 1500
    emrp_w: 100
    range_km: 170
    contour_dbuv_m: [50, 70]
    points:
      - {id: camp, latitude: 75.9, longitude: 124.5}
      - {id: behind the island, latitude: 75.55, longitude: 119.6}
