"""The sources of error that the likelihood weighs: see "Sources of error" in docs/inference.md.

Each gives means μ as [reading] and modes F as [mode, reading], in dB, for eq. (F2) there. A new one is a module that
defines an `ErrorSource`, and one entry in SOURCES.
"""

from surfimp.inversion.likelihood.sources.drift import DRIFT
from surfimp.inversion.likelihood.sources.flight import ANTENNA_TILT, HEIGHT_ERROR
from surfimp.inversion.likelihood.sources.offset import MAST_OFFSET
from surfimp.inversion.likelihood.sources.overload import OVERLOAD
from surfimp.inversion.likelihood.sources.patterns import HEADING_GAIN, MAST_PATTERN
from surfimp.inversion.likelihood.sources.relief import RELIEF
from surfimp.inversion.likelihood.sources.scale import METER_SCALE, STATED_SCALE
from surfimp.inversion.likelihood.sources.shore import SHORE
from surfimp.inversion.likelihood.sources.short_range import SHORT_RANGE
from surfimp.inversion.likelihood.sources.smooth import SMOOTH_ERROR
from surfimp.inversion.likelihood.sources.steps import GAIN_STEP
from surfimp.inversion.likelihood.sources.unevenness import UNEVENNESS

SOURCES = [
    DRIFT,
    GAIN_STEP,
    METER_SCALE,
    STATED_SCALE,
    OVERLOAD,
    MAST_OFFSET,
    SHORE,
    HEIGHT_ERROR,
    ANTENNA_TILT,
    MAST_PATTERN,
    HEADING_GAIN,
    SMOOTH_ERROR,
    UNEVENNESS,
    SHORT_RANGE,
    RELIEF,
]
