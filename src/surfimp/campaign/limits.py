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
"""Cells in the window of a grid that is read."""
MAX_GRID_SIDE = 2_000_000
MAX_BLOCK_CELLS = 200_000_000
"""Cells in a tile, a strip or a chunk, which is unpacked whole."""
MAX_XML_TAGS = 5_000_000
MAX_XML_DEPTH = 100
MAX_EDI_FREQUENCIES = 10_000
MAX_COVERAGE_KM = 3000
MAX_RADIALS = 16_384
MAX_COVERAGE_POINTS = 1_000_000
ELEVATIONS_M = (-11_100.0, 8_900.0)
"""From the deepest trench to the highest summit."""
