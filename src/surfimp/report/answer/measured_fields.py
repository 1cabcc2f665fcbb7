"""How each transmitter's predicted field compares with the measured one, in words."""

import math
from typing import Any

import pandas as pd

from surfimp.earth.coverage import IMPLIED, STATED
from surfimp.wording import count_text, power_text

_MOST_TRANSMITTERS = 3
# A trend is told once it would change a reader's idea of the range: 3 dB is half the power.
_TOLD_TREND_DB = 3.0
# A prediction's error below this is only the solver's.
_EXACT_DB = 0.05


def coverage_check_sentences(checks: pd.DataFrame) -> list[str]:
    """A paragraph for each of the first rows of the table `coverage_check`."""
    sentences = [check_paragraph(row) for row in checks.head(_MOST_TRANSMITTERS).itertuples()]
    if len(checks) > _MOST_TRANSMITTERS:
        more = count_text(len(checks) - _MOST_TRANSMITTERS, "more transmitter")
        sentences.append(f"The report and tables/coverage_check.csv have the check of {more}.")
    return sentences


def check_paragraph(row: Any) -> str:
    """One transmitter's row of the table `coverage_check`."""
    left_out = f" ({row.readings_left_out:,} more are left out)" if row.readings_left_out else ""
    figures = [f"{100 * row.within_errors_share:.0f} % within the stated 95 % errors"]
    if not math.isnan(row.scatter_db):
        figures.insert(0, f"scatter {row.scatter_db:.1f} dB")
    if not math.isnan(row.bias_db_lo):
        interval = f"{_signed(row.bias_db_lo)} to {_signed(row.bias_db_hi)}"
        figures.insert(0, f"bias {_signed(row.bias_db)} dB ({interval}; a weighted mean of measured less predicted)")
    opening = f"{row.transmitter} against {count_text(row.readings, 'reading')}{left_out}: {', '.join(figures)}."
    return " ".join([opening, _power_sentence(row), *_cautions(row)])


def _signed(level_db: float) -> str:
    return f"{round(level_db, 1) + 0:+.1f}".replace("-", "−")


def _power_sentence(row: Any) -> str:
    drawn = f"the map is drawn for {'the stated' if row.basis == STATED else 'a nominal'} {power_text(row.emrp_w)}"
    if math.isnan(row.implied_emrp_w):
        return f"The levels are relative, so neither a bias nor a power follows; {drawn}."
    implied = f"{power_text(row.implied_emrp_w)} ({power_text(row.implied_emrp_w_lo)} to "
    implied += f"{power_text(row.implied_emrp_w_hi)})"
    if row.ground_sd_db < _EXACT_DB:
        implied += ", if the ground is exactly as stated"
    if row.basis == IMPLIED:
        return (
            f"They imply a power of {implied}. None is stated, so the map is drawn for that power, and the bias is "
            "zero by construction. The bias is the residuals' mean by `weight` in coverage.csv; their plain mean need "
            "not be zero."
        )
    return f"They imply a power of {implied}; {drawn}."


def _cautions(row: Any) -> list[str]:
    cautions = []
    if row.readings_in_fit:
        cautions.append(f"This check is not independent: {_some(row.readings_in_fit, row)} also gave the ground.")
    if 0 < row.readings_relative < row.readings:
        cautions.append(f"The bias and the power leave out {count_text(row.readings_relative, 'relative level')}.")
    # Twice the standard error of the difference between two thirds of the places.
    by_chance_db = 2 * row.scatter_db * math.sqrt(6 / row.places)
    if abs(row.far_residual_db - row.near_residual_db) > max(_TOLD_TREND_DB, by_chance_db):
        cautions.append(
            f"The residuals go from {_signed(row.near_residual_db)} dB in the nearest third to "
            f"{_signed(row.far_residual_db)} dB in the farthest, which no power explains: check the ground."
        )
    if row.readings_in_doubt:
        cautions.append(
            f"At {_some(row.readings_in_doubt, row)} the prediction is in doubt: unknown ground, sky wave or slopes."
        )
    return cautions


def _some(count: int, row: Any) -> str:
    return "all of the readings" if count == row.readings else f"{count:,} of the readings"
