"""What to do next: one short line for each cause, the most pressing first."""

import textwrap
from collections.abc import Iterator, Sequence

import pandas as pd

from surfimp.earth.judgement import STEEPEST_SLOPE
from surfimp.earth.results import CLOCK_IN_DOUBT, MISFIT_CHECKS, NOT_SHARED, OUTSIDE_RANGE
from surfimp.earth.roles import SNOW
from surfimp.report.selection import conductivity_first, main_layer, noun, unexplained
from surfimp.wording import LINE_WIDTH, count_text, names_text

_CONTRADICTIONS = {
    CLOCK_IN_DOUBT: "Clock in doubt",
    OUTSIDE_RANGE: "Out of range",
    NOT_SHARED: "The data reject a shared value",
}
# A cause may have a remedy for each log. The findings table has those beyond the commonest few.
_MOST_REMEDIES = 2


def next_steps(tables: dict[str, pd.DataFrame], warnings: Sequence[str]) -> list[str]:
    steps = _contradictions(tables)
    if len(warnings) > 1:
        steps.append(f"Read {len(warnings)} warnings. First: {warnings[0]}.")
    else:
        steps += [f"Warning: {warning}." for warning in warnings]
    for cause, paths, action in _causes(tables):
        distinct_paths = list(dict.fromkeys(paths))
        if distinct_paths:
            steps.append(_step_line(cause, distinct_paths, action, noun(tables)))
    return [*steps, *_assumption_remedies(tables)]


def _contradictions(tables: dict[str, pd.DataFrame]) -> list[str]:
    """A line for each setting that the data contradict. These come first, since all else may follow from them."""
    findings = tables["findings"]
    lines = []
    for cause, words in _CONTRADICTIONS.items():
        rows = findings[findings["cause"] == cause]
        for remedy in rows["remedy"].value_counts().index:
            paths = list(rows.loc[rows["remedy"] == remedy, "path"].unique())
            lines.append(_step_line(words, paths, remedy, noun(tables)))
    return lines


def _step_line(cause: str, paths: list[str], action: str, path_noun: str) -> str:
    """Name the paths if they are few and take no further line; else count them."""
    opening = f"{cause} on" if cause else "On"
    clause = action[0].lower() + action[1:]
    named, counted = (
        f"{opening} {where}: {clause}" for where in (names_text(paths), count_text(len(paths), path_noun))
    )
    named_lines, counted_lines = (len(textwrap.wrap(line, LINE_WIDTH - 2)) for line in (named, counted))
    return named if len(paths) <= 3 and named_lines <= counted_lines else counted


def _causes(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, pd.Series, str]]:
    """Each cause, the paths that it touches, and what to do."""
    paths, stations, profiles = tables["paths"], tables["stations"], tables["profiles"]
    yield "No fit", unexplained(tables, "failed")["path"], "See their reasons in paths.csv and readings.csv."
    misfits = unexplained(tables, "misfit")
    for advice, rows in misfits.groupby(misfits["advice"].replace("", f"{MISFIT_CHECKS}."), sort=False):
        yield "Misfit", rows["path"], advice
    yield "No layers fit", stations.loc[stations["flag"] != "", "station"], "See each one's flag in stations.csv."
    changing = paths.loc[paths["stretches"].fillna(0) > 1, "path"]
    yield "The ground changes", changing, "Use sections.csv or the map, and not the path's mean."
    findings_by_cause = {
        cause: rows for cause, rows in tables["findings"].groupby("cause") if cause not in _CONTRADICTIONS
    }
    for cause in sorted(findings_by_cause, key=lambda cause: -findings_by_cause[cause]["probability"].sum()):
        findings = findings_by_cause[cause]
        for remedy in findings["remedy"].value_counts().index[:_MOST_REMEDIES]:
            yield f"Likely {cause.replace('_', ' ')}", findings.loc[findings["remedy"] == remedy, "path"], remedy
    steep = paths.loc[paths["steepest_slope"] > STEEPEST_SLOPE, "path"]
    yield "Too steep", steep, "Trust the lowest frequency, or choose a gentler path."
    yield from _advice_on_unresolved(tables)
    sky_wave = profiles.loc[profiles["sky_wave_likely"].fillna(False), "path"]
    yield "Likely sky wave", sky_wave, "Read the far end by day."


def _advice_on_unresolved(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, pd.Series, str]]:
    """The planner's commonest advice on each parameter, the main thickness first, or else the conductivity."""
    layers = tables["layers"] if main_layer(tables["layers"]) else conductivity_first(tables["layers"])
    rows_by_parameter = dict(list(layers[layers["advice"] != ""].groupby(["layer", "parameter"], sort=False)))
    main_thickness = (main_layer(layers), "thickness_m")
    for key in sorted(rows_by_parameter, key=lambda key: key != main_thickness):
        rows = rows_by_parameter[key]
        yield "", rows["path"], rows["advice"].mode().iloc[0]


def _assumption_remedies(tables: dict[str, pd.DataFrame]) -> list[str]:
    """How to be rid of the assumptions behind the main value, first by a drill hole on each path that has none.

    Snow that is stated or measured needs no remedy.
    """
    budget, layers = tables["budget"], tables["layer_summary"]
    has_remedy = budget["source"].isin(["snow", "mast_drift", "level_ground"])
    rows = budget[(budget["kind"] == "assumption") & has_remedy]
    snow_depths = layers[(layers["role"] == SNOW) & (layers["parameter"] == "thickness_m")]
    snow_is_stated = (snow_depths["status"] == "fixed").any()
    known_snow = (rows["source"] == "snow") & (snow_is_stated | (rows["basis"] == "measured"))
    undrilled = budget[(budget["kind"] == "assumption") & (budget["source"] == "permittivity")]
    drilling = [
        f"On {names_text(paths.unique(), 3)}: {remedy[0].lower()}{remedy[1:]}"
        for remedy, paths in undrilled.groupby("remedy")["path"]
    ]
    return [*drilling, *rows.loc[~known_snow, "remedy"].unique()]
