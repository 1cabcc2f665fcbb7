"""What the report says and shows of one transmitter's coverage."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from surfimp.earth.coverage import (
    LEAVES_KNOWN_GROUND,
    PREDICTED,
    SKIPPED,
    SKY_WAVE,
    TOO_STEEP,
    CoverageMap,
    coverage_tables,
)
from surfimp.earth.judgement import STEEPEST_SLOPE
from surfimp.physics.limits import sky_wave_range_m
from surfimp.report.answer.measured_fields import check_paragraph
from surfimp.report.figures.coverage import check_figure, coverage_figure, signal_text
from surfimp.wording import count_text, number_text, rows_text, two_digits_text

_MOST_POINTS = 50


class CoverageSection(NamedTuple):
    headline: str
    text: str
    figure: Figure | None
    points: list[list[str]]
    left_out: list[str]
    """How many rows of its points were skipped or not compared, for each reason."""
    check: str = ""
    """How it compares with the measured fields."""
    check_figure: Figure | None = None


def coverage_section(coverage: CoverageMap) -> CoverageSection:
    name = f"{coverage.name} ({signal_text(coverage)})"
    if coverage.failure:
        return CoverageSection(f"The coverage of {name} cannot be predicted: {coverage.failure}.", "", None, [], [])
    rows = coverage.points
    # The places where a field was measured are in the check's figure.
    listed = rows[(rows["fate"] == PREDICTED) & (rows["reason"] == "")]
    points = [_point_cells(row) for row in listed.head(_MOST_POINTS).itertuples()]
    if np.isnan(coverage.rasters["doubt"].bands[0]).all():
        section = CoverageSection(
            f"No known ground lies within the range of {name}.", "", None, points, _left_out(rows)
        )
    else:
        headline = _headline(name, coverage)
        section = CoverageSection(headline, _caveats(coverage), coverage_figure(coverage), points, _left_out(rows))
    if not coverage.check:
        return section
    (check,) = coverage_tables([coverage], False, "")["coverage_check"].itertuples()
    return section._replace(check=check_paragraph(check), check_figure=check_figure(coverage))


def _left_out(points: pd.DataFrame) -> list[str]:
    lines = []
    for (file, fate, reason), alike in points[points["reason"] != ""].groupby(["file", "fate", "reason"]):
        what = "skipped" if fate == SKIPPED else "predicted but not compared"
        lines.append(f"{file}: {count_text(len(alike), 'row')} {what}, {reason} ({rows_text(alike['row'])}).")
    return lines


def _headline(name: str, coverage: CoverageMap) -> str:
    field, field_sd = coverage.rasters["field_dbuv_m"].bands
    delay, delay_sd = coverage.rasters["delay_ns"].bands
    text = (
        f"Predicted for {name}, out to {number_text(coverage.disc.radius_m / 1e3)} km: a typical place gets "
        f"{number_text(np.nanmedian(field))} ± {np.nanmedian(field_sd):.1f} dBµV/m, "
        f"{number_text(np.nanmedian(delay))} ± {two_digits_text(np.nanmedian(delay_sd))} ns late."
    )
    for level in coverage.contours_dbuv_m:
        area_km2 = float(f"{(field >= level).sum() * coverage.rasters['doubt'].grid.cell_m ** 2 / 1e6:.3g}")
        text += f" It reaches {level:g} dBµV/m over {area_km2:,.10g} km² of the map."
    steep = _in_doubt(coverage, TOO_STEEP)
    if steep.any():
        text += (
            f" The path crosses slopes above {STEEPEST_SLOPE:g}, where the model is only a guide, on the way to "
            f"{math.ceil(100 * steep.mean())} % of the map."
        )
    return text


def _in_doubt(coverage: CoverageMap, flag: int) -> np.ndarray:
    """For each cell that has a prediction, whether it has this flag of doubt."""
    doubt = coverage.rasters["doubt"].bands[0]
    return (doubt[np.isfinite(doubt)].astype(int) & flag) > 0


def _caveats(coverage: CoverageMap) -> str:
    sentences = [f"It is predicted over {coverage.over}.", *coverage.notes]
    unknown = _in_doubt(coverage, LEAVES_KNOWN_GROUND)
    if unknown.any():
        sentences.append(
            f"The path leaves known ground on the way to {math.ceil(100 * unknown.mean())} % of the map. That "
            "ground is taken to be like the nearest known, and the errors allow for its being land."
        )
    if _in_doubt(coverage, SKY_WAVE).any():
        sentences.append(
            f"Sky wave is likely beyond about {sky_wave_range_m(coverage.frequency_hz) / 1e3:.0f} km, above all at "
            "night."
        )
    return " ".join(sentences)


def _point_cells(row: Any) -> list[str]:
    values = [
        f"{getattr(row, name):.1f} ± {getattr(row, f'{name}_sd'):.1f}".replace("-", "−")
        for name in ("field_dbuv_m", "delay_ns", "gain_db")
    ]
    doubts = []
    if row.leaves_known_ground:
        doubts.append("leaves known ground")
    if row.sky_wave_likely:
        doubts.append("sky wave likely")
    if row.too_steep:
        doubts.append("too steep")
    return [row.point, f"{row.distance_m / 1e3:.1f}", *values, ", ".join(doubts)]
