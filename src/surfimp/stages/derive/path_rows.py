"""One path's fits as rows of the result tables. docs/tables.md describes the columns."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from surfimp.earth import judgement
from surfimp.earth.ground import Ground
from surfimp.earth.paths import PathData, Profile
from surfimp.earth.results import GROUND_CHANGES, Estimate, Failure, ImpedanceFit, LayerFit, PathResult
from surfimp.inversion.forward.layers import pole_impedances
from surfimp.inversion.paths.verdict.estimates import failed_estimates
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.depths import investigation_depth_m
from surfimp.physics.limits import sky_wave_range_m
from surfimp.physics.surface_wave import group_velocity_of
from surfimp.stages.derive.impedance_rows import Row, delta_rows, delta_status, sounding_samples
from surfimp.stages.guard import guarded

_STATUS_ORDER = ("misfit", "resolved", "bounded", "unresolved", "prior", "fixed")

_RELIEF_POINTS = 300
Tables = dict[str, list[Row]]


def path_rows(path: PathData, free: Sequence[ImpedanceFit], fit: LayerFit) -> Tables:
    tables: Tables = defaultdict(list)
    for source, frequency_hz, status, reason, numbers in _impedances(path, free, fit):
        head = {"frequency_hz": frequency_hz, "source": source, "status": status, "reason": reason}
        tables["impedance"].append(head | numbers[0])
        tables["derived"].append(head | numbers[1])
    tables["layers"] = [layer_row(path.ground, estimate) for estimate in fit.estimates]
    for section in fit.sections:
        place = {"start_m": section.start_m, "end_m": section.end_m}
        place |= dict(zip(("end_m_lo", "end_m_hi"), section.end_interval_m, strict=True))
        tables["sections"] += [
            place | layer_row(section.ground, estimate) for estimate in section.estimates if path.profiles
        ]
    tables["findings"], tables["budget"] = ([dict(vars(row)) for row in rows] for rows in (fit.findings, fit.budget))
    tables["profiles"] = list(_profile_rows(path, fit))

    tables["undrilled"] = [
        {"start_m": start_m} | layer_row(path.ground, own)
        for start_m, own in fit.undrilled
        if own.layer in path.ground.roles
    ]
    tables["relief"] = _relief_rows(path)
    leading = leading_estimate(fit.estimates)
    inductive = any(
        row["source"] == "layers" and row["strongly_inductive_probability"] > 1 - judgement.BELOW_THE_LIMIT
        for row in tables["impedance"]
    )
    layered = fit.layered_log10_odds
    summary = {
        "status": "misfit" if fit.misfit else leading.status,
        "reason": fit.misfit or leading.reason,
        "outliers": sum(row["outliers"] for row in tables["profiles"]),
        "stretches": len(fit.sections),
        "noise_db": _rms(fit.kept_residuals_db),
        "correlated_probability": fit.correlated_probability,
        "uneven_probability": fit.uneven_probability,
        "layered_log10_odds": layered,
        "advice": fit.advice,
        "investigation_depth_m": _investigation_depth_m(path, fit, tables["impedance"]),
        "steepest_slope": max((own["steepest_slope"] for own in tables["profiles"]), default=math.nan),
        "surface_wave_seen": None
        if math.isnan(layered) or fit.misfit
        else layered > judgement.LAYERED_LOG10_ODDS and inductive and not fit.doubt,
    }
    tables["paths"] = [_path_facts(path) | summary]
    return _named(path, tables)


def failed_rows(path: PathData, reason: str) -> Tables:
    """The rows of a path that could not be fitted."""
    verdict = {"status": "failed", "reason": reason}
    sources = [(p.frequency_hz, "profile") for p in path.profiles] + [
        (s.frequency_hz, "sounding") for s in path.soundings
    ]
    sources += [(frequency_hz, "layers") for frequency_hz, _ in sources]
    heads = [
        {"frequency_hz": frequency_hz, "source": source} | verdict for frequency_hz, source in sorted(set(sources))
    ]
    layers = [layer_row(path.ground, estimate) for estimate in failed_estimates(path.ground, reason)]
    return _named(
        path, {"impedance": heads, "derived": heads, "layers": layers, "paths": [_path_facts(path) | verdict]}
    )


def _investigation_depth_m(path: PathData, fit: LayerFit, impedances: list[Row]) -> float:
    """Through the fitted layers, at the lowest frequency at which δ is known."""
    hertz = min((row["frequency_hz"] for row in impedances if row["status"] == "resolved"), default=None)
    if hertz is None or fit.misfit:
        return math.nan
    depths_m = investigation_depth_m(hertz, path.ground.layers(fit.scores, hertz))
    return fit.samples.centre(depths_m * np.ones(len(fit.scores)))


def _relief_rows(path: PathData) -> list[Row]:
    """Of the longest line."""
    reliefs = [own.reliefs[0] for own in path.profiles if own.reliefs]
    if not reliefs:
        return []
    own = max(reliefs, key=lambda own: own.distance_m[-1])
    shown_m = (
        own.distance_m if len(own.distance_m) <= _RELIEF_POINTS else np.linspace(0, own.distance_m[-1], _RELIEF_POINTS)
    )
    pairs = np.c_[shown_m, np.interp(shown_m, own.distance_m, own.elevation_m)].round(1).tolist()
    return [{"distance_m": distance_m, "elevation_m": elevation_m} for distance_m, elevation_m in pairs]


def _steepest_slope(profile: Profile) -> float:
    """As its wavelength sees the relief. NaN if none was given."""
    if not profile.reliefs:
        return math.nan if profile.reliefs is None else 0.0
    from surfimp.physics.relief import Surface

    surfaces = [Surface(profile.frequency_hz, own.distance_m, own.elevation_m) for own in profile.reliefs]
    return max(float(np.abs(own.slopes(np.linspace(0, own.length_m, 2000))).max()) for own in surfaces)


def _named(path: PathData, tables: Tables) -> Tables:
    return {name: [{"path": path.name} | row for row in rows] for name, rows in tables.items()}


def _path_facts(path: PathData) -> Row:
    return {
        "transmitter": ", ".join(sorted({profile.transmitter for profile in path.profiles})),
        "length_m": max((profile.distance_m.max() for profile in path.profiles), default=math.nan),
        "readings": sum(len(profile.distance_m) for profile in path.profiles) + len(path.soundings),
    }


def leading_estimate(estimates: Sequence[Estimate]) -> Estimate:
    """The one whose status is the path's."""
    return min(estimates, key=lambda estimate: _STATUS_ORDER.index(estimate.status))


def layer_row(ground: Ground, estimate: Estimate) -> Row:
    row = vars(estimate) | {"role": ground.roles[estimate.layer]}
    row["exceeds"] = estimate.value_lo if row.pop("low_from_data") else math.nan
    return row | ({"value": math.nan} if estimate.status == "unresolved" else {})


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else math.nan


def _impedances(
    path: PathData, free: Sequence[ImpedanceFit], fit: LayerFit
) -> Iterator[tuple[str, float, str, str, tuple[Row, Row]]]:
    frequencies = np.array(sorted({item.frequency_hz for item in (*path.profiles, *path.soundings)}))  # type: ignore[attr-defined]
    mixed = f"{GROUND_CHANGES} the path, so no one δ describes it" if fit.ground_changes else ""

    def deltas_at(frequency_hz: FloatArray) -> ComplexArray:
        return pole_impedances(path.ground, fit.scores, frequency_hz)

    deltas, group = deltas_at(frequencies), group_velocity_of(deltas_at, frequencies)
    statuses = {estimate.status for estimate in fit.estimates}
    for index, frequency_hz in enumerate(frequencies):
        for own in (own for own in free if own.frequency_hz == frequency_hz):
            status, reason = delta_status(own.deltas, own.samples, own.doubt)
            if own.misfit or mixed:
                status, reason = "misfit", mixed or own.misfit
            yield ("profile", frequency_hz, status, reason, delta_rows(frequency_hz, own.deltas, own.samples, status))

        status, reason = delta_status(deltas[:, index], fit.samples, fit.doubt)
        if fit.misfit:
            status, reason = "misfit", fit.misfit
        elif not path.ground.free:
            status, reason = "fixed", "every layer parameter is fixed in the campaign"
        elif status == "resolved" and not statuses & {"resolved", "bounded"} and not path.soundings:
            status, reason = "prior", "it follows from the priors and ranges stated for the layers"
        yield (
            "layers",
            frequency_hz,
            status,
            reason,
            delta_rows(frequency_hz, deltas[:, index], fit.samples, status, group[:, index]),
        )

        if soundings := [sounding for sounding in path.soundings if sounding.frequency_hz == frequency_hz]:
            centre, drawn, samples = sounding_samples(soundings)
            status, reason = delta_status(drawn, samples)
            if status == "resolved":
                reason = "measured directly" + (f"; the mean of {len(soundings)}" if len(soundings) > 1 else "")
            yield (
                "sounding",
                frequency_hz,
                status,
                reason,
                delta_rows(frequency_hz, drawn, samples, status, centre=centre),
            )


def _profile_rows(path: PathData, fit: LayerFit) -> Iterator[Row]:
    for index, (profile, own) in enumerate(zip(path.profiles, fit.profiles, strict=True)):
        warnings = []
        reach_m = sky_wave_range_m(profile.frequency_hz)
        if profile.distance_m.max() > reach_m:
            warnings.append(f"sky wave is likely beyond about {reach_m / 1e3:.0f} km, above all at night")
        error_db = fit.asymptotic_errors_db[index] if fit.asymptotic_errors_db else math.nan
        noise_db = _rms(own.kept_residuals_db)
        if len(fit.sections) > 1 and error_db > noise_db:
            warnings.append(f"the mixed-path model has no exact counterpart, and may be off by {error_db:.1f} dB here")
        if (slope := _steepest_slope(profile)) > judgement.STEEPEST_SLOPE:
            warnings.append(f"the slopes reach {slope:.2f}, and the model holds to {judgement.STEEPEST_SLOPE:g}")
        if profile.reliefs and profile.geometry.flown:
            warnings.append("the field is taken to change with height as it does over level ground")
        if own.at_floor.any():
            warnings.append(f"{own.at_floor.sum()} readings are near the receiver's noise floor and were left out")
        yield {
            "frequency_hz": profile.frequency_hz,
            "readings": len(profile.distance_m),
            "outliers": int(own.outlier.sum()),
            "noise_db": noise_db,
            "level_db": own.level_db,
            "level_db_lo": own.level_interval_db[0],
            "level_db_hi": own.level_interval_db[1],
            "noise_floor_dbuv_m": fit.floors_dbuv_m[index],
            "forward_model": "mixed" if len(fit.sections) > 1 else "exact" if fit.corrected else "asymptotic",
            "asymptotic_error_db": error_db,
            "warning": "; ".join(warnings),
            "steepest_slope": slope,
        }


def derive(path: PathData, fitted: tuple[list[ImpedanceFit], LayerFit] | Failure) -> PathResult:
    """The stage: δ, ε̃, σ̃, the velocities and the depths from the samples, and all else that the tables hold."""
    rows = fitted if isinstance(fitted, Failure) else guarded(f"path {path.name!r}", lambda: path_rows(path, *fitted))
    if isinstance(rows, Failure):
        return PathResult(failed_rows(path, rows.reason), [], None)
    assert not isinstance(fitted, Failure)
    return PathResult(rows, fitted[1].profiles, fitted[1].lmfit)
