"""`surfimp compare`."""

from pathlib import Path
from typing import Annotated

import typer

from surfimp.wording import QUANTITIES, finding_text, frequency_text, number_text, quantity_text, with_unit

_MOST_LINES = 30


def command(
    old: Annotated[Path, typer.Argument(help="The earlier results folder.")],
    new: Annotated[Path, typer.Argument(help="The later one.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="Folder for changes.csv and the maps.")] = Path("comparison"),
) -> None:
    """Show what changed between two surveys beyond its uncertainty, as a table and as maps."""
    from surfimp.report.comparison import compare_results
    from surfimp.wording import SIMULATED

    changes, sentences = compare_results(old, new, out)
    if changes["simulated"].any():
        print(SIMULATED)
    layers = changes[(changes["layer"] != "") & (changes["parameter"] != "reduced_thickness_m")]
    # Soundings need no ground, and then δ is all there is to compare.
    for (layer, parameter), rows in (changes if layers.empty else layers).groupby(["layer", "parameter"]):
        counts = rows["verdict"].value_counts()
        print(
            f"{quantity_text(layer, parameter)}, paths: "
            + ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
        )
        changed, unit = rows[rows["verdict"].isin(["increased", "decreased"])], QUANTITIES[parameter][1]
        for row in changed.head(_MOST_LINES).itertuples():
            size = finding_text(row.change, row.change_lo, row.change_hi, "resolved", unit=unit)
            least = with_unit(f"by at least {number_text(min(abs(row.change_lo), abs(row.change_hi)))}", unit)
            at = "" if layer else f" at {frequency_text(row.frequency_hz)}"
            print(f"    {row.path}{at}: {row.verdict} {size if row.change == row.change else least}")
    print(*sentences, f"Wrote {out / 'changes.csv'}, with any maps beside it.", sep="\n")
