"""An error in the relief's effect. The model takes hills as ridges across the path, which real hills are not."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site


def _bases(site: Site) -> list[ErrorBasis]:
    model = site.problem.model
    if not any(line.profile.reliefs for line in model.lines):
        return []
    deltas = model.mast_deltas(site.scores)
    if deltas is None:
        return []
    log_ratios = []
    for line, delta in zip(model.lines, deltas, strict=True):
        ratio = np.ones(len(line.distance_m)) * line.relief_ratio(delta[None])
        log_ratios.append(np.log(np.abs(ratio.ravel())) + 0j)
    effect_db = site.columns(log_ratios)
    return [ErrorBasis(judgement.RELIEF_OFF, judgement.RELIEF_SD * site.separately(effect_db[None]), common=False)]


RELIEF = ErrorSource(
    "relief",
    _bases,
    "the relief's effect",
    "Choose a path that crosses the ridges squarely, or a lower frequency.",
    named=False,
)
