"""`surfimp compare`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from surfimp.wording import QUANTITIES, finding_text, frequency_text, number_text, quantity_text, with_unit

if TYPE_CHECKING:
    from surfimp.report.comparison import StoredSurvey

_MOST_LINES = 30


def command(
    old: Annotated[Path, typer.Argument(help="The earlier results folder.")],
    new: Annotated[Path, typer.Argument(help="The later one.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="Folder for changes.csv and the maps.")] = Path("comparison"),
) -> None:
    """Show what changed between two surveys beyond its uncertainty, as a table and as maps."""
    from surfimp.report.comparison import compare_results
    from surfimp.wording import SIMULATED

    changes, sentences = compare_results(_latest_survey(old), _latest_survey(new), out)
    if changes["simulated"].any():
        print(SIMULATED)
    layer_changes = changes[(changes["layer"] != "") & (changes["parameter"] != "reduced_thickness_m")]
    # Soundings need no ground, and then δ is all there is to compare.
    shown = changes if layer_changes.empty else layer_changes
    for (layer, parameter), rows in shown.groupby(["layer", "parameter"]):
        counts = ", ".join(f"{count} {verdict}" for verdict, count in rows["verdict"].value_counts().items())
        print(f"{quantity_text(layer, parameter)}, paths: {counts}")
        _, unit = QUANTITIES[parameter]
        changed = rows[rows["verdict"].isin(["increased", "decreased"])]
        for row in changed.head(_MOST_LINES).itertuples():
            at_frequency = "" if layer else f" at {frequency_text(row.frequency_hz)}"
            print(f"    {row.path}{at_frequency}: {row.verdict} {_change_text(row, unit)}")
    print(*sentences, f"Wrote {out / 'changes.csv'}, with any maps beside it.", sep="\n")


def _latest_survey(folder: Path) -> "StoredSurvey":
    from surfimp.api.result import load
    from surfimp.earth.tables import of_survey
    from surfimp.report.comparison import StoredSurvey

    result = load(folder)
    map_files = {name: path for name, path in result.maps.items() if "/" not in name}
    return StoredSurvey(of_survey(result.tables, result.survey_names[-1]), map_files, result.provenance["simulated"])


def _change_text(row: Any, unit: str) -> str:
    """The change with its interval, or its least size if only a bound is known."""
    if math.isnan(row.change):
        least = min(abs(row.change_lo), abs(row.change_hi))
        return with_unit(f"by at least {number_text(least)}", unit)
    return finding_text(row.change, row.change_lo, row.change_hi, "resolved", unit=unit)
