"""Sources of error. A new one is a module that defines a `ErrorSource`, and one entry in SOURCES.

Each source's prior probability is surfimp's own judgement, checked by benchmarks/trials.py: high enough that a fault
which the data cannot rule out still widens an interval, and low enough that clean data pay little.
"""

from surfimp.inversion.likelihood.sources.drift import DRIFT
from surfimp.inversion.likelihood.sources.offset import MAST_OFFSET
from surfimp.inversion.likelihood.sources.overload import OVERLOAD
from surfimp.inversion.likelihood.sources.scale import METER_SCALE, STATED_SCALE
from surfimp.inversion.likelihood.sources.shore import SHORE
from surfimp.inversion.likelihood.sources.smooth import SMOOTH_ERROR
from surfimp.inversion.likelihood.sources.steps import GAIN_STEP
from surfimp.inversion.likelihood.sources.unevenness import UNEVENNESS

SOURCES = [DRIFT, GAIN_STEP, METER_SCALE, STATED_SCALE, OVERLOAD, MAST_OFFSET, SHORE, SMOOTH_ERROR, UNEVENNESS]
