"""The absence of the exact field's short-range term. An ideal dipole on plane layers gives it; a real mast may not."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site


def _bases(site: Site) -> list[ErrorBasis]:
    if not site.problem.model.short_range_terms:
        return []
    term_db = site.columns(list(site.problem.model.short_range_terms))
    if np.std(term_db) > judgement.SHORT_RANGE_AT_MOST_DB:
        return []
    return [ErrorBasis(judgement.SHORT_RANGE_ABSENT, judgement.SHORT_RANGE_SD * term_db[None], -term_db)]


SHORT_RANGE = ErrorSource(
    "short_range",
    _bases,
    "the field near a real mast",
    "Start the readings farther from the mast: ten wavelengths, if the path is long enough.",
    named=False,
)
