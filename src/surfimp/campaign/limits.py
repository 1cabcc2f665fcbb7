"""Limits on input, far above real use, so that a wrong file is refused before it fills the memory."""

MAX_FILE_BYTES = 500_000_000
MAX_TRACK_BYTES = 100_000_000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 500
MAX_SHEET_CELLS = 50_000_000
MAX_CAMPAIGN_BYTES = 1_000_000
MAX_YAML_DEPTH = 20
MAX_YAML_VALUES = 200_000
MAX_MAP_CELLS = 4_000_000
MAX_LAYERS = 10
MAX_GRID_CELLS = 16_000_000
"""Of the window that is read. The file may be of any size."""
MAX_COVERAGE_KM = 3000
MAX_RADIALS = 16_384
MAX_COVERAGE_POINTS = 10_000
