"""Real hills are no ridges across the path, so what they do to the field is known only roughly."""

import numpy as np

from surfimp.earth import judgement
from surfimp.inversion.likelihood.sources.base import ErrorBasis, ErrorSource, Site


def _bases(site: Site) -> list[ErrorBasis]:
    model = site.problem.model
    if not any(line.profile.reliefs for line in model.lines) or (deltas := model.mast_deltas(site.scores)) is None:
        return []
    ratios = [
        np.ones(len(line.distance_m)) * line.relief_ratio(own[None])
        for line, own in zip(model.lines, deltas, strict=True)
    ]
    effect_db = site.columns([np.log(np.abs(own.ravel())) + 0j for own in ratios])
    return [ErrorBasis(judgement.RELIEF_OFF, judgement.RELIEF_SD * site.separately(effect_db[None]), common=False)]


RELIEF = ErrorSource(
    "relief",
    _bases,
    "the relief's effect",
    "Choose a path that crosses the ridges squarely, or a lower frequency.",
    named=False,
)
