"""Which survey an answer is of, and what has changed since the earlier ones."""

from typing import Any

import numpy as np
import pandas as pd

from surfimp.earth.changes import survey_name
from surfimp.earth.places.cells import Raster
from surfimp.earth.quantities import REDUCED
from surfimp.earth.samples import WIDTH_95
from surfimp.report.answer.shown_tables import Cell, ShownTable
from surfimp.report.selection import main_layer, noun
from surfimp.wording import (
    QUANTITIES,
    count_text,
    dates_text,
    label_text,
    names_text,
    number_text,
    quantity_text,
    with_unit,
)

_MOST_ROWS = 300
# A drill hole within this distance of a path counts as on it, and so may a walk.
_SAME_LINE_M = 100


def survey_record(tables: dict[str, pd.DataFrame], provenance: dict[str, Any]) -> dict[str, Any] | None:
    """The provenance's record of the survey that these tables hold. Releases up to 0.3 have none."""
    name = survey_name(tables)
    return next((record for record in provenance.get("surveys", ()) if record["name"] == name), None)


def survey_sentences(tables: dict[str, pd.DataFrame], provenance: dict[str, Any]) -> list[str]:
    """The survey's name and dates; and, if it is one of several, its place among them and its changes."""
    record = survey_record(tables, provenance)
    if record is None or not record["name"]:
        return []
    surveys = provenance["surveys"]
    dates = dates_text(record["start"], record["end"])
    if record["name"] == record["start"]:
        heading = f"Surveyed {dates}"
    else:
        heading = " ".join(filter(None, [f"Survey {record['name']!r}", dates]))
    if len(surveys) == 1:
        return [f"{heading}."]
    if record is surveys[-1]:
        heading += f": the latest of {len(surveys)} surveys, and fitted apart from the others."
    else:
        heading += f". THIS IS AN EARLIER SURVEY: the latest is {surveys[-1]['name']}."
    return [heading, *_change_sentence(tables), *_less_ground_sentence(record, surveys, noun(tables))]


def one_date_assumption(tables: dict[str, pd.DataFrame], provenance: dict[str, Any]) -> list[str]:
    record = survey_record(tables, provenance)
    if record is None or record["name"] or not record["ground_can_change"] or not record["rows"]:
        return []
    return ["all files are of one date: their rows give none, and this ground changes within weeks"]


def main_changes(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each repeated path's change in the main thickness; or else in the layer parameter that most often shows any."""
    changes = tables["changes"]
    of_layers = changes[(changes["layer"] != "") & (changes["parameter"] != REDUCED)]
    main = of_layers[(of_layers["layer"] == main_layer(tables["layers"])) & (of_layers["parameter"] == "thickness_m")]
    if len(main) or of_layers.empty:
        return main
    parameters = [rows for _, rows in of_layers.groupby(["layer", "parameter"], sort=False)]
    return max(parameters, key=lambda rows: (rows["verdict"] != "cannot tell").sum())


def _change_sentence(tables: dict[str, pd.DataFrame]) -> list[str]:
    rows = main_changes(tables)
    if rows.empty:
        return []
    layer, parameter = rows[["layer", "parameter"]].iloc[0]
    _, unit = QUANTITIES[parameter]
    clauses = []
    for verdict in ("decreased", "increased"):
        changes = rows.loc[rows["verdict"] == verdict, "change"]
        if len(changes):
            clause = f"{verdict} on {len(changes):,}"
            if changes.notna().any():
                median = "a median " if changes.count() > 1 else ""
                clause += f", by {median}{with_unit(number_text(changes.abs().median()), unit)}"
            clauses.append(clause)
    for verdict, words in (("no change seen", "shows no change on"), ("cannot tell", "cannot be compared on")):
        if count := (rows["verdict"] == verdict).sum():
            clauses.append(f"{words} {count:,}")
    since = f"{count_text(len(rows), noun(tables))} repeated since {names_text(rows['earlier_survey'].unique(), 3)}"
    return [f"Of {since}, the {quantity_text(layer, parameter)} {'; '.join(clauses)}.", *_moved_mast_sentence(rows)]


def _moved_mast_sentence(changes: pd.DataFrame) -> list[str]:
    """Paths are matched by name, and a name such as az045 is the same wherever the mast stands."""
    moved = changes[changes["mast_moved_m"] > _SAME_LINE_M]
    if moved.empty:
        return []
    return [
        f"For {names_text(moved['path'].unique(), 3)}, the mast has moved by up to "
        f"{number_text(moved['mast_moved_m'].max() / 1000)} km: unless it drifted with the ice, "
        "that compares two places."
    ]


def _less_ground_sentence(record: dict[str, Any], surveys: list[dict[str, Any]], path_noun: str) -> list[str]:
    fullest = max(surveys[: surveys.index(record) + 1], key=lambda survey: survey["paths"])
    if fullest["paths"] == record["paths"]:
        return []
    return [
        f"It has {count_text(record['paths'], path_noun)}, and {fullest['name']} had {fullest['paths']:,}. "
        "Ground that it did not cover is left blank."
    ]


def changes_table(tables: dict[str, pd.DataFrame]) -> ShownTable | None:
    """Each repeated path's main parameter then and now, with the change and its 95 % interval."""
    rows = main_changes(tables).head(_MOST_ROWS)
    if rows.empty:
        return None
    cells = []
    for row in rows.itertuples():
        interval = "" if pd.isna(row.change_lo) else f"{number_text(row.change_lo)} to {number_text(row.change_hi)}"
        before, now, change = (
            "—" if pd.isna(value) else number_text(value) for value in (row.old, row.new, row.change)
        )
        texts = (row.path, row.earlier_survey, before, now)
        cells.append([*map(Cell, texts), Cell(change, interval), Cell(row.verdict)])
    caption = f"Change in {label_text(*rows[['layer', 'parameter']].iloc[0])}, with its 95 % interval"
    return ShownTable(caption, [noun(tables), "since", "then", "now", "change", "verdict"], cells, rows)


def map_change_sentence(change: Raster) -> str:
    value, sd = change.bands[:, np.isfinite(change.bands[0])]
    error = WIDTH_95 / 2 * sd
    if (np.abs(value) <= error).all():
        return f"The {change.title} is within its error on all the ground that both surveys resolve."
    return (
        f"Map of the {change.title}: up on {np.mean(value > error):.0%} and down on {np.mean(value < -error):.0%} of "
        "the ground that both surveys resolve."
    )
