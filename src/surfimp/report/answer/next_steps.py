"""What to do next: one short line for each cause, the most pressing first."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from surfimp.earth.judgement import STEEPEST_SLOPE
from surfimp.earth.roles import SNOW
from surfimp.report.selection import main_layer, noun, unexplained
from surfimp.wording import LINE_WIDTH, count_text, names_text, quantity_text

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z\d])")


def next_steps(tables: dict[str, pd.DataFrame], warnings: Sequence[str]) -> list[str]:
    steps = (
        [f"Read {len(warnings)} warnings. First: {warnings[0]}."]
        if len(warnings) > 1
        else [f"Warning: {own}." for own in warnings]
    )
    for cause, paths, action in _causes(tables):
        if len(paths := list(dict.fromkeys(paths))):
            counted = count_text(len(paths), noun(tables))
            places = [names_text(paths)] * (len(paths) <= 3) + [counted]
            lines = [f"{f'{cause} on' if cause else 'On'} {place}: {action[0].lower()}{action[1:]}" for place in places]
            steps.append(next((line for line in lines if len(line) <= LINE_WIDTH - 2), lines[-1]))
    return [*steps, *_assumed(tables)]


def _causes(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, pd.Series, str]]:
    """Each cause, the paths that it touches, and what to do."""
    paths, stations, profiles = tables["paths"], tables["stations"], tables["profiles"]
    yield "No fit", unexplained(tables, "failed")["path"], "See their reasons in paths.csv and readings.csv."
    yield "Misfit", unexplained(tables, "misfit")["path"], "Check the units, the positions and the stated ground."
    yield "No layers fit", stations.loc[stations["flag"] != "", "station"], "See each one's flag in stations.csv."
    changing = paths.loc[paths["stretches"].fillna(0) > 1, "path"]
    yield "The ground changes", changing, "Use sections.csv or the map, and not the path's mean."
    for cause, own in sorted(tables["findings"].groupby("cause"), key=lambda own: -own[1]["probability"].sum()):
        remedy = _SENTENCE_END.split(own["remedy"].mode().iloc[0])[0]
        yield f"Likely {cause.replace('_', ' ')}", own["path"], remedy
    steep = paths.loc[paths["steepest_slope"] > STEEPEST_SLOPE, "path"]
    yield "Too steep", steep, "Trust the lowest frequency, or choose a gentler path."
    yield from _left_open(tables)
    yield (
        "Likely sky wave",
        profiles.loc[profiles["warning"].str.contains("sky wave"), "path"],
        "Read the far end by day.",
    )


def _left_open(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, pd.Series, str]]:
    """The planner's commonest advice on each parameter, the main thickness first."""
    advice = tables["paths"].set_index("path")["advice"]
    sentences = advice[advice != ""].map(_SENTENCE_END.split).explode().astype(str)
    keys, main = tables["layer_summary"][["layer", "parameter"]], (main_layer(tables["layers"]), "thickness_m")
    for key in sorted(keys.itertuples(index=False, name=None), key=lambda key: key != main):
        if len(own := sentences[sentences.str.contains(f"give {quantity_text(*key)}", regex=False)]):
            yield "", own.index.to_series(), own.mode().iloc[0]


def _assumed(tables: dict[str, pd.DataFrame]) -> list[str]:
    """How to be rid of the assumptions behind the main value."""
    budget, layers = tables["budget"], tables["layer_summary"]
    rows = budget[
        (budget["kind"] == "assumption") & budget["source"].isin(["snow", "permittivity", "mast_drift", "level_ground"])
    ]
    stated = ((layers["role"] == SNOW) & (layers["parameter"] == "thickness_m") & (layers["status"] == "fixed")).any()
    known = (rows["source"] == "snow") & (stated | rows["description"].str.contains("as measured"))
    return [_SENTENCE_END.split(own)[0] for own in rows.loc[~known, "remedy"].unique()]
