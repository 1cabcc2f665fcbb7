"""One path's fits as rows of the result tables. docs/tables.md describes the columns."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Key
from surfimp.earth.paths import PathData, Profile
from surfimp.earth.results import (
    BEYOND_RANGE,
    GROUND_CHANGES,
    Estimate,
    Failure,
    ImpedanceFit,
    LayerFit,
    PathResult,
    ProfileFit,
)
from surfimp.inferences import Inference
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.paths.verdict.estimates import failed_estimates
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.depths import investigation_depth_m
from surfimp.physics.field import emrp_w, unattenuated_mv_m
from surfimp.physics.limits import sky_wave_range_m
from surfimp.physics.surface_wave import group_velocity_of
from surfimp.stages.derive.along_rows import along_rows, change_text
from surfimp.stages.derive.impedance_rows import Row, delta_rows, delta_status, sounding_samples
from surfimp.stages.guard import guarded
from surfimp.wording import count_text, frequency_text

_STATUS_ORDER = ("misfit", "resolved", "bounded", "unresolved", "prior", "fixed")

_RELIEF_POINTS = 300
Tables = dict[str, list[Row]]


def path_rows(path: PathData, impedance_fits: Sequence[ImpedanceFit], fit: LayerFit) -> Tables:
    """The rows that one fitted path adds to each table, by the table's name."""
    path = path.widened(fit.wider)
    tables: Tables = defaultdict(list)
    for source, frequency_hz, status, reason, (impedance, derived) in _impedances(path, impedance_fits, fit):
        head = {"frequency_hz": frequency_hz, "source": source, "status": status, "reason": reason}
        ground_changes = fit.ground_changes if source == "profile" else source == "layers" and fit.only_sections_fit
        tables["impedance"].append(head | impedance | {"ground_changes": ground_changes})
        tables["derived"].append(head | derived)
    advice_by_key = {advice.key: advice.text for advice in fit.advice}
    noise_shares = _noise_shares(path, fit)
    for estimate in fit.estimates:
        key = (estimate.layer, estimate.parameter)
        noise_share = noise_shares.get(key, 0.0) if estimate.status == "resolved" else 0.0
        row = layer_row(path.ground, estimate)
        tables["layers"].append(row | {"advice": advice_by_key.get(key, ""), "noise_share": noise_share})
    for section in fit.sections:
        end_m_lo, end_m_hi = section.end_interval_m
        place = {"start_m": section.start_m, "end_m": section.end_m, "end_m_lo": end_m_lo, "end_m_hi": end_m_hi}
        estimates = section.estimates if path.profiles else ()
        tables["sections"] += [place | layer_row(section.ground, estimate) for estimate in estimates]
    tables["along"] = along_rows(fit)
    tables["findings"] = [dict(vars(finding)) for finding in fit.findings]
    tables["budget"] = [dict(vars(term)) for term in fit.budget]
    tables["profiles"] = list(_profile_rows(path, fit))
    tables["undrilled"] = [
        {"start_m": start_m} | layer_row(path.ground, estimate)
        for start_m, estimate in fit.undrilled
        if estimate.layer in path.ground.roles
    ]
    inferences = [*_floor_inferences(path, fit), *_level_inferences(path, fit)]
    tables["inferred"] = [inference._asdict() for inference in inferences]
    tables["relief"] = _relief_rows(path)
    tables["paths"] = [_path_facts(path) | _path_verdict(path, fit, tables["impedance"], tables["profiles"])]
    return _with_path_name(path, tables)


def _noise_shares(path: PathData, fit: LayerFit) -> dict[Key, float]:
    """The share of each parameter's variance that is due to this path's noise, and so averages down over paths.

    The budget's noise is what its other lines leave. That includes the error of a parameter's own Gaussian prior, of a
    pooled parameter and of a stated or pooled level. Such an error is common to all paths, so the share is then 0.
    """
    if not fit.level_is_independent:
        return {}
    keys = {parameter.key for parameter in path.ground.free if parameter.sd is None and not parameter.shared}
    shares = {(line.layer, line.parameter): line.share for line in fit.budget if line.kind == "noise"}
    return {key: share for key, share in shares.items() if key in keys}


def _floor_inferences(path: PathData, fit: LayerFit) -> Iterator[Inference]:
    """A record of each noise floor that the fit found, and the campaign did not state."""
    for profile, profile_fit, floor_dbuv_m in zip(path.profiles, fit.profiles, fit.floors_dbuv_m, strict=False):
        if floor_dbuv_m is not None and profile.noise_floor_dbuv_m is None:
            unit = "dB" if profile.relative else "dBµV/m"
            yield Inference(
                "noise_floor",
                f"path {path.name}",
                conclusion=f"at {frequency_text(profile.frequency_hz)} the receiver's noise floor is "
                f"{floor_dbuv_m:.1f} {unit}, which leaves out {count_text(profile_fit.at_floor.sum(), 'reading')}",
                evidence="the far readings stay at that level, while the fitted field falls well below it",
                override="`receiver: {noise_floor_dbuv_m: LEVEL}`, or `noise: {find_floor: false}`",
            )


def _level_inferences(path: PathData, fit: LayerFit) -> Iterator[Inference]:
    """A record of each transmitter whose other paths gave this one a level. It reads the same for all of them."""
    for index in fit.weighed_levels:
        profile = path.profiles[index]
        yield Inference(
            "shared_level",
            f"transmitter {profile.transmitter}" if profile.transmitter else "the transmitter",
            conclusion="its paths have about one level, so each was fitted with what the others say of it",
            evidence="at one frequency or more, the levels that the paths give on their own agree within their errors",
            override="`shared_level: false`, or `shared_level: true` to fit them as one level",
        )


def _path_verdict(path: PathData, fit: LayerFit, impedance_rows: list[Row], profile_rows: list[Row]) -> Row:
    """The columns of the paths table that come from the fit."""
    leading = leading_estimate(fit.estimates)
    return {
        "status": "misfit" if fit.misfit else leading.status,
        "reason": fit.misfit or leading.reason,
        "outliers": sum(row["outliers"] for row in profile_rows),
        "stretches": len(fit.sections),
        "noise_db": _rms(fit.kept_residuals_db),
        "correlated_probability": fit.correlated_probability,
        "uneven_probability": fit.uneven_probability,
        "layered_log10_odds": fit.layered_log10_odds,
        "advice": " ".join(advice.text for advice in fit.advice),
        "ground_changes": fit.only_sections_fit,
        "change_along": change_text(fit, min((profile.distance_m.min() for profile in path.profiles), default=0.0)),
        "investigation_depth_m": _investigation_depth_m(path, fit, impedance_rows),
        "steepest_slope": max((row["steepest_slope"] for row in profile_rows), default=math.nan),
        "surface_wave_seen": _surface_wave_seen(fit, impedance_rows),
    }


def _surface_wave_seen(fit: LayerFit, impedance_rows: list[Row]) -> bool | None:
    """Whether the data call for layers that are strongly inductive. None if that cannot be judged."""
    if math.isnan(fit.layered_log10_odds) or fit.misfit:
        return None
    inductive = any(
        row["source"] == "layers" and row["strongly_inductive_probability"] > 1 - judgement.BELOW_THE_LIMIT
        for row in impedance_rows
    )
    return fit.layered_log10_odds > judgement.LAYERED_LOG10_ODDS and inductive and not fit.doubt


def failed_rows(path: PathData, reason: str) -> Tables:
    """The rows of a path that could not be fitted."""
    verdict = {"status": "failed", "reason": reason, "ground_changes": False}
    sources = [(profile.frequency_hz, "profile") for profile in path.profiles]
    sources += [(sounding.frequency_hz, "sounding") for sounding in path.soundings]
    sources += [(frequency_hz, "layers") for frequency_hz, _ in sources]
    heads = [
        {"frequency_hz": frequency_hz, "source": source} | verdict for frequency_hz, source in sorted(set(sources))
    ]
    layers = [layer_row(path.ground, estimate) for estimate in failed_estimates(path.ground, reason)]
    tables = {"impedance": heads, "derived": heads, "layers": layers, "paths": [_path_facts(path) | verdict]}
    return _with_path_name(path, tables)


def _investigation_depth_m(path: PathData, fit: LayerFit, impedance_rows: list[Row]) -> float:
    """How deep the field senses in the fitted layers, at the lowest frequency at which δ is resolved."""
    lowest_hz = min((row["frequency_hz"] for row in impedance_rows if row["status"] == "resolved"), default=None)
    if lowest_hz is None or fit.misfit:
        return math.nan
    depths_m = investigation_depth_m(lowest_hz, path.ground.layers(fit.scores, lowest_hz))
    return fit.samples.centre(depths_m * np.ones(len(fit.scores)))


def _relief_rows(path: PathData) -> list[Row]:
    """The elevations along the path's longest line, thinned for plotting."""
    reliefs = [profile.reliefs[0] for profile in path.profiles if profile.reliefs]
    if not reliefs:
        return []
    longest = max(reliefs, key=lambda relief: relief.distance_m[-1])
    shown_m = longest.distance_m
    if len(shown_m) > _RELIEF_POINTS:
        shown_m = np.linspace(0, shown_m[-1], _RELIEF_POINTS)
    points = np.c_[shown_m, np.interp(shown_m, longest.distance_m, longest.elevation_m)].round(1).tolist()
    return [{"distance_m": distance_m, "elevation_m": elevation_m} for distance_m, elevation_m in points]


def _steepest_slope(profile: Profile) -> float:
    """The steepest slope of the relief, smoothed over a wavelength. NaN if no elevations were given."""
    if profile.reliefs is None:
        return math.nan
    if not profile.reliefs:
        return 0.0
    from surfimp.physics.relief import Surface

    steepest = []
    for relief in profile.reliefs:
        surface = Surface(profile.frequency_hz, relief.distance_m, relief.elevation_m)
        steepest.append(float(np.abs(surface.slopes(np.linspace(0, surface.length_m, 2000))).max()))
    return max(steepest)


def _with_path_name(path: PathData, tables: Tables) -> Tables:
    named = {}
    for table, rows in tables.items():
        named[table] = [{"path": path.name} | row for row in rows]
    return named


def _path_facts(path: PathData) -> Row:
    return {
        "transmitter": ", ".join(sorted({profile.transmitter for profile in path.profiles})),
        "length_m": max((profile.distance_m.max() for profile in path.profiles), default=math.nan),
        "readings": sum(len(profile.distance_m) for profile in path.profiles) + len(path.soundings),
    }


def leading_estimate(estimates: Sequence[Estimate]) -> Estimate:
    """The estimate that gives the path its status: a misfit if there is one, or else the best known."""
    return min(estimates, key=lambda estimate: _STATUS_ORDER.index(estimate.status))


def layer_row(ground: Ground, estimate: Estimate) -> Row:
    """One parameter's row of the layers table. An unresolved parameter shows its interval, but no value."""
    row = vars(estimate) | {"role": ground.roles[estimate.layer]}
    row["exceeds"] = estimate.value_lo if row.pop("low_from_data") else math.nan
    if estimate.status == "unresolved":
        row["value"] = math.nan
    return row


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else math.nan


def _impedances(
    path: PathData, impedance_fits: Sequence[ImpedanceFit], fit: LayerFit
) -> Iterator[tuple[str, float, str, str, tuple[Row, Row]]]:
    """Each estimate of δ: its source, frequency, status and reason, and the numbers that `delta_rows` gives.

    At each frequency come the free δ of each profile, the δ of the fitted layers, and the mean of the soundings.
    """
    profile_hz = {profile.frequency_hz for profile in path.profiles}
    frequencies_hz = np.array(sorted(profile_hz | {sounding.frequency_hz for sounding in path.soundings}))

    def deltas_at(frequency_hz: FloatArray) -> ComplexArray:
        return pole_impedances(path.ground, fit.scores, frequency_hz)

    layer_deltas = deltas_at(frequencies_hz)
    group_velocities = group_velocity_of(deltas_at, frequencies_hz)
    for index, frequency_hz in enumerate(frequencies_hz):
        for free_fit in impedance_fits:
            if free_fit.frequency_hz == frequency_hz:
                status, reason = _free_delta_status(free_fit, fit)
                numbers = delta_rows(frequency_hz, free_fit.deltas, free_fit.samples, status)
                yield "profile", frequency_hz, status, reason, numbers

        status, reason = _layer_delta_status(path, fit, layer_deltas[:, index])
        numbers = delta_rows(frequency_hz, layer_deltas[:, index], fit.samples, status, group_velocities[:, index])
        yield "layers", frequency_hz, status, reason, numbers

        soundings = [sounding for sounding in path.soundings if sounding.frequency_hz == frequency_hz]
        if soundings:
            centre, sounded_deltas, samples = sounding_samples(soundings)
            status, reason = delta_status(sounded_deltas, samples)
            if status == "resolved":
                reason = "measured directly" + (f"; the mean of {len(soundings)}" if len(soundings) > 1 else "")
            numbers = delta_rows(frequency_hz, sounded_deltas, samples, status, centre=centre)
            yield "sounding", frequency_hz, status, reason, numbers


def _free_delta_status(free_fit: ImpedanceFit, fit: LayerFit) -> tuple[str, str]:
    if fit.ground_changes:
        return "misfit", f"{GROUND_CHANGES} the path, so no one δ describes it"
    if free_fit.misfit:
        return "misfit", free_fit.misfit
    return delta_status(free_fit.deltas, free_fit.samples, free_fit.doubt)


def _layer_delta_status(path: PathData, fit: LayerFit, deltas: ComplexArray) -> tuple[str, str]:
    if fit.misfit:
        return "misfit", fit.misfit
    if not path.ground.free:
        return "fixed", "every layer parameter is fixed in the campaign"
    status, reason = delta_status(deltas, fit.samples, BEYOND_RANGE if fit.wider else fit.doubt)
    learnt_from_data = any(estimate.status in ("resolved", "bounded") for estimate in fit.estimates)
    if status == "resolved" and not learnt_from_data and not path.soundings:
        return "prior", "it follows from the priors and ranges stated for the layers"
    return status, reason


def _profile_rows(path: PathData, fit: LayerFit) -> Iterator[Row]:
    for index, (profile, profile_fit) in enumerate(zip(path.profiles, fit.profiles, strict=True)):
        warnings = []
        reach_m = sky_wave_range_m(profile.frequency_hz)
        sky_wave_likely = bool(profile.distance_m.max() > reach_m)
        if sky_wave_likely:
            warnings.append(f"sky wave is likely beyond about {reach_m / 1e3:.0f} km, above all at night")
        error_db = fit.asymptotic_errors_db[index] if fit.asymptotic_errors_db else math.nan
        noise_db = _rms(profile_fit.kept_residuals_db)
        if len(fit.sections) > 1 and error_db > noise_db:
            warnings.append(f"the mixed-path model has no exact counterpart, and may be off by {error_db:.1f} dB here")
        slope = _steepest_slope(profile)
        if slope > judgement.STEEPEST_SLOPE:
            warnings.append(f"the slopes reach {slope:.2f}, and the model holds to {judgement.STEEPEST_SLOPE:g}")
        if profile.reliefs and profile.geometry.flown:
            warnings.append("the field is taken to change with height as it does over level ground")
        at_floor = profile_fit.at_floor
        if at_floor.any():
            warnings.append(f"{at_floor.sum()} readings are near the receiver's noise floor and were left out")
        yield {
            "frequency_hz": profile.frequency_hz,
            "readings": len(profile.distance_m),
            "outliers": int(profile_fit.outlier.sum()),
            "noise_db": noise_db,
            "level_db": profile_fit.level_db,
            "level_db_lo": profile_fit.level_interval_db[0],
            "level_db_hi": profile_fit.level_interval_db[1],
            "noise_floor_dbuv_m": fit.floors_dbuv_m[index],
            "forward_model": _forward_model(fit),
            "asymptotic_error_db": error_db,
            "warning": "; ".join(warnings),
            "sky_wave_likely": sky_wave_likely,
            "steepest_slope": slope,
            **_transmitter_columns(profile, profile_fit),
        }


def _transmitter_columns(profile: Profile, profile_fit: ProfileFit) -> Row:
    """The profile's mast and, if its readings are absolute, what that radiates along it."""
    columns: Row = {
        "level_stated": profile.level_db is not None,
        "transmitter": profile.transmitter,
        "azimuth_deg": profile.bearing_deg,
        "field_unit": profile.field_unit,
        "antenna": profile.antenna,
        "tx_height_m": profile.tx_height_m,
    }
    if profile.field_unit:
        levels_db = (profile_fit.level_db, *profile_fit.level_interval_db)
        # A power that is stated as exact was not measured, and has no interval.
        if profile.level_db is not None and not profile.level_sd_db:
            levels_db = (profile.level_db,) * 3
        for end, level_db in zip(("", "_lo", "_hi"), levels_db, strict=True):
            columns[f"unattenuated_mv_m{end}"] = unattenuated_mv_m(level_db + profile.pattern_db)
            columns[f"emrp_w{end}"] = emrp_w(level_db + profile.pattern_db)
    return columns


def _forward_model(fit: LayerFit) -> str:
    if len(fit.sections) > 1:
        return "mixed"
    return "exact" if fit.corrected else "asymptotic"


def derive(path: PathData, fitted: tuple[list[ImpedanceFit], LayerFit] | Failure) -> PathResult:
    """Carry a path's samples into δ, ε̃, σ̃, the velocities and the depths, and make its rows of every table."""
    if isinstance(fitted, Failure):
        return PathResult(failed_rows(path, fitted.reason), [], None)
    impedance_fits, fit = fitted
    rows = guarded(f"path {path.name!r}", lambda: path_rows(path, impedance_fits, fit))
    if isinstance(rows, Failure):
        return PathResult(failed_rows(path, rows.reason), [], None)
    return PathResult(rows, fit.profiles, fit.lmfit)
