format: 1
transmitters:
  - id: "tx"
    latitude: 51.36
    longitude: 106.56
measurements:
  - "field/a.csv"
ground:
  - name: ice
    thickness_m: {min: 0.05, max: 5}
    permittivity: {value: 3.5, sd: 0.3}
    conductivity_s_m: 1.0e-5
  - name: water
    permittivity: 80
    conductivity_s_m: {min: 0.1, max: 20}
