"""The report's notes on a fitted map."""

import numpy as np

from surfimp.earth.ground import Ground
from surfimp.earth.materials import PROPERTIES
from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET
from surfimp.inversion.likelihood.sources.gain import DRIFT
from surfimp.mapping.tomography.fields import MapFit
from surfimp.mapping.tomography.solve import MESH_TOLERANCE_DB
from surfimp.mapping.tomography.survey import MapSurvey, thinnest_found_m
from surfimp.wording import count_text, names_text, verdict_text

# Ice thinner than this cannot be told from none.
_OPEN_WATER_M = 0.07
# A receiver's habit gets a note once it is this many standard deviations from zero.
_SHOWN_SDS = 3.0


def _thin_text(ground: Ground) -> str:
    return "thin ice" if ground.ice_thickness else f"a thinner layer {ground.free[ground.main_index].layer!r}"


def _feature_notes(fit: MapFit) -> list[str]:
    fields, ground = fit.fields, fit.fields.ground
    notes = []
    for index, feature in enumerate(fields.features):
        coefficients = fields.coefficients[fields.feature_span(index)]
        # Any place's insets from the two sides add up to the width.
        side_insets = feature.insets(feature.origin_m[None], coefficients)[:2]
        width_m = feature.extent_m * float(side_insets.sum())
        thickness_m = float(ground.free[ground.main_index].from_score(coefficients[-1]))
        if ground.ice_thickness and thickness_m < _OPEN_WATER_M:
            contents = "open water"
        else:
            contents = f"{_thin_text(ground)}, about {thickness_m:.2f} m thick"
        shape = "beyond a sharp edge" if width_m > feature.extent_m else f"in a strip about {width_m / 1e3:.2g} km wide"
        notes.append(f"The data show {contents}, {shape}.")
    if fit.rival:
        notes.append(
            f"A strip of {_thin_text(ground)} is possible ({fit.rival.probability:.0%}). Only the lower limit shows it."
        )
    return notes


def _roughness_notes(fit: MapFit, survey: MapSurvey) -> list[str]:
    if fit.roughness is None:
        return []
    return [
        f"The thickness changes more sharply than a map can follow: {fit.roughness.contradicting} of the "
        f"{fit.roughness.compared} paths that resolve one thickness contradict the map, so read it from the paths. "
        "The map's errors are widened to cover them. It was not searched for leads, and its lower limit is nowhere "
        f"above {thinnest_found_m(survey):.2f} m, the least that the thinnest stretch of any path may be."
    ]


def _habit_notes(fit: MapFit) -> list[str]:
    notes = []
    for index, habit in enumerate(fit.habits):
        size = habit.sd * fit.fields.coefficients[index]
        sd = habit.sd * np.sqrt(fit.fields.covariance[index, index])
        if abs(size) <= _SHOWN_SDS * sd:
            continue
        if habit.cause == CLOCK_OFFSET.cause:
            notes.append(f"The paths agree that the times in {habit.owner} are off. The map allows for it.")
        else:
            receiver = f"receiver {habit.owner!r}" if habit.owner else "the receiver"
            if habit.cause == DRIFT.cause:
                behaviour = f"drifts by {size:+.1f} ± {sd:.1f} dB along each walk"
            else:
                behaviour = f"shows changes of field {100 * size:+.0f} ± {100 * sd:.1g} % from their true size in dB"
            notes.append(f"The paths agree that {receiver} {behaviour}. The map allows for it.")
    return notes


def map_notes(fit: MapFit, survey: MapSurvey) -> list[str]:
    """Sentences on the map's length scale, its misfit, its features, its cross-validation, and the paths in doubt."""
    finest = int(np.argmax(fit.fields.prior.counts))
    parameter = fit.fields.ground.free[finest]
    notes = [
        f"The data suggest that the {PROPERTIES[parameter.name].words} of {parameter.layer} varies over about "
        f"{fit.fields.prior.lengths_m[finest] / 1e3:.2g} km."
    ]
    if survey.profiles:
        notes.append(
            f"The map misses the readings by {fit.residual_db:.2f} dB, against a scatter of {fit.scatter_db:.2f} dB."
        )
    notes += [*_roughness_notes(fit, survey), *_feature_notes(fit), *_habit_notes(fit)]
    held_out = (
        f"Each of {count_text(fit.validation.held_out, 'path' if survey.profiles else 'point')} was left out in turn"
    )
    typical_miss = f", and the typical one was predicted to {fit.validation.rms:.2f} dB" if survey.profiles else ""
    notes.append(f"{held_out}{typical_miss}. {verdict_text(fit.validation)}")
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
