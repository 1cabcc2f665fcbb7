format: 1
transmitters:
  - id: "tx"
    latitude:
    longitude:
soundings:
  - "field/s.csv"
ground:
  - name: soil
    permittivity: {min: 3, max: 40}
    conductivity_s_m: {min: 1.0e-5, max: 1}
time_convention: exp(+jwt)
map: false
