"""The sources of error that the likelihood weighs: see "Sources of error" in docs/inference.md.

Each gives means μ as [reading] and modes F as [mode, reading], in dB, for eq. (F2) there. A new one is an
`ErrorSource` in the module of its kind, and one entry in SOURCES.
"""

from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET
from surfimp.inversion.likelihood.sources.flight import ANTENNA_TILT, HEIGHT_ERROR
from surfimp.inversion.likelihood.sources.gain import DRIFT, GAIN_STEP, SMOOTH_ERROR
from surfimp.inversion.likelihood.sources.mast import MAST_OFFSET, SHORE, STATED_LEVEL
from surfimp.inversion.likelihood.sources.meter import METER_SCALE, OVERLOAD, STATED_SCALE
from surfimp.inversion.likelihood.sources.model_errors import RELIEF, SHORT_RANGE, UNEVEN_SOIL, UNEVENNESS
from surfimp.inversion.likelihood.sources.patterns import HEADING_GAIN, MAST_PATTERN

SOURCES = [
    DRIFT,
    GAIN_STEP,
    METER_SCALE,
    STATED_SCALE,
    OVERLOAD,
    MAST_OFFSET,
    SHORE,
    STATED_LEVEL,
    HEIGHT_ERROR,
    ANTENNA_TILT,
    CLOCK_OFFSET,
    MAST_PATTERN,
    HEADING_GAIN,
    SMOOTH_ERROR,
    UNEVENNESS,
    UNEVEN_SOIL,
    SHORT_RANGE,
    RELIEF,
]
