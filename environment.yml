# The libraries of surfimp, for `snakemake --use-conda`. To work in it yourself:
# conda env create -f environment.yml && conda activate surfimp && pip install --no-deps .
name: surfimp
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - affine>=2.4
  - cmcrameri>=1.9
  - contourpy>=1.2.1
  - filelock>=3.30
  - gpxpy>=1.6
  - gsw>=3.6.19
  - h5py>=3.12.1
  - jinja2>=3.1
  - joblib>=1.4
  - lmfit>=1.3.4
  - matplotlib>=3.9.2
  - netcdf4>=1.7.2
  - numba>=0.60
  - numpy>=2.0.2
  - pandas>=2.2.3
  - platformdirs>=4.2
  - psutil>=6
  - pydantic>=2.11
  - pynmea2>=1.19
  - pyogrio>=0.10
  - pyproj>=3.6.1
  - python-calamine>=0.4
  - pyyaml>=6.0.1
  - rasterio>=1.4
  - rich>=13.7
  - rioxarray>=0.17
  - scipy>=1.15
  - shapely>=2.1
  - snakemake>=9.17,<10
  - threadpoolctl>=3.5
  - typer>=0.16
  - xarray>=2024.7
