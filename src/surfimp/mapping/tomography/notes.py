"""What a reader should know of a fitted map."""

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.inversion.likelihood.sources.drift import DRIFT
from surfimp.mapping.tomography.features import PARAMETERS
from surfimp.mapping.tomography.fields import MapFit
from surfimp.mapping.tomography.solve import MESH_TOLERANCE_DB
from surfimp.mapping.tomography.survey import MapSurvey
from surfimp.wording import count_text, names_text, verdict_text

# Ice thinner than this cannot be told from none.
_OPEN_WATER_M = 0.07
# A receiver's habit is spoken of once it is this many standard deviations from none.
_SHOWN_SDS = 3.0


def _thin_text(ground: Ground) -> str:
    return "thin ice" if ground.ice_thickness else f"a thinner layer {ground.free[ground.main_index].layer!r}"


def _feature_notes(fit: MapFit) -> list[str]:
    fields, notes = fit.fields, []
    for index, feature in enumerate(fields.features):
        own = fields.coefficients[fields.prior.spans[-1].stop + PARAMETERS * index :][:PARAMETERS]
        width_m = feature.extent_m * float(feature.depths(feature.origin_m[None], own)[:2].sum())
        thickness_m = float(fields.ground.free[fields.ground.main_index].from_score(own[-1]))
        what = f"{_thin_text(fields.ground)}, about {thickness_m:.2f} m thick"
        what = "open water" if fields.ground.ice_thickness and thickness_m < _OPEN_WATER_M else what
        shape = "beyond a sharp edge" if width_m > feature.extent_m else f"in a strip about {width_m / 1e3:.2g} km wide"
        notes.append(f"The data show {what}, {shape}.")
    if fit.rival:
        notes.append(
            f"A strip of {_thin_text(fields.ground)} is possible ({fit.rival[0]:.0%}). Only the lower limit shows it."
        )
    return notes


def _habit_notes(fit: MapFit) -> list[str]:
    notes = []
    for index, habit in enumerate(fit.habits):
        size, sd = habit.sd * fit.fields.coefficients[index], habit.sd * np.sqrt(fit.fields.covariance[index, index])
        whose = f"receiver {habit.receiver!r}" if habit.receiver else "the receiver"
        what = (
            f"drifts by {size:+.1f} ± {sd:.1f} dB along each walk"
            if habit.cause == DRIFT.cause
            else f"shows changes of field {100 * size:+.0f} ± {100 * sd:.1g} % from their true size in dB"
        )
        notes += [f"The paths agree that {whose} {what}. The map allows for it."] * bool(abs(size) > _SHOWN_SDS * sd)
    return notes


def map_notes(fit: MapFit, survey: MapSurvey) -> list[str]:
    main = int(np.argmax(fit.fields.prior.counts))
    parameter = fit.fields.ground.free[main]
    notes = [
        f"The data suggest that the {PROPERTIES[parameter.name].words} of {parameter.layer} varies over about "
        f"{fit.fields.prior.lengths_m[main] / 1e3:.2g} km."
    ]
    if survey.profiles:
        notes.append(
            f"The map misses the readings by {fit.residual_db:.2f} dB, against a scatter of {fit.scatter_db:.2f} dB."
        )
    notes += [*_feature_notes(fit), *_habit_notes(fit)]
    held = f"Each of {count_text(fit.validation.held_out, 'path' if survey.profiles else 'point')} was left out in turn"
    missed = f", and the typical one was predicted to {fit.validation.rms:.2f} dB" if survey.profiles else ""
    notes.append(f"{held}{missed}. {verdict_text(fit.validation)}")
    if fit.residual_db > 1.5 * fit.scatter_db:
        notes.append(
            "The residuals are correlated: the ground may have finer structure than the map shows, and the errors "
            "are widened for it."
        )
    if fit.misfit_paths:
        notes.append(f"The map does not explain these paths, which count for less: {', '.join(fit.misfit_paths[:20])}.")
    if fit.mesh_error_db > MESH_TOLERANCE_DB:
        notes.append(f"The solver's mesh may be off by {fit.mesh_error_db:.2f} dB.")
    if cleared := [name for name in survey.suspected if name in fit.sound_paths]:
        notes.append(
            f"The map explains {names_text(cleared)} by changes of the ground alone, so what looks like a fault of "
            "the gear there may be none."
        )
    if survey.screened:
        notes.append(f"These paths are left out, since slush screens their ice: {names_text(survey.screened)}.")
    return notes
