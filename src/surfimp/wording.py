"""Names, units and numbers as people read them."""

import math
from typing import Any

from surfimp.earth.materials import PROPERTIES

SIMULATED = "SIMULATED DATA: nothing here was measured."
LINE_WIDTH = 100
# Each quantity's name in a sentence, and its unit.
QUANTITIES = {
    **{name: (definition.words, definition.unit) for name, definition in PROPERTIES.items()},
    "reduced_thickness_m": ("h(1 − 1/ε)", "m"),
    "thickness_m_lo": ("thickness very probably exceeded", "m"),
    "hidden_lead_m": ("leads that could hide: their width", "m"),
    "measured": ("where the survey speaks (1), and where only the grids do (0)", ""),
    "delta_abs": ("|δ|", ""),
    "delta_phase_deg": ("phase of δ", "°"),
    "strongly_inductive": ("strongly inductive zone", ""),
    "eps_eff": ("effective permittivity", ""),
    "sigma_eff_s_m": ("effective conductivity", "S/m"),
    "conductivity_ms_m": ("conductivity", "mS/m"),
    "phase_velocity_over_c": ("phase velocity / c", ""),
    "height_in_air_m": ("1/e height in air", "m"),
    "depth_in_ground_m": ("1/e depth in the ground", "m"),
    "attenuation_db_km": ("attenuation", "dB/km"),
}


def frequency_text(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:g} MHz" if frequency_hz >= 1e6 else f"{frequency_hz / 1e3:g} kHz"


def power_text(power_w: float) -> str:
    """Three digits, in watts or kilowatts."""
    rounded_w = float(f"{power_w:.3g}")
    return f"{rounded_w / 1e3:,.10g} kW" if rounded_w >= 1e3 else f"{rounded_w:g} W"


def quantity_text(layer: str, name: str, frequency_hz: float | None = None) -> str:
    words = f"{layer} {QUANTITIES[name][0]}".strip()
    return f"{words} at {frequency_text(frequency_hz)}" if frequency_hz else words


def label_text(layer: str, name: str) -> str:
    """A quantity's name and unit, for an axis or a column."""
    return ", ".join(filter(None, (quantity_text(layer, name), QUANTITIES[name][1])))


def with_unit(text: str, unit: str) -> str:
    return text + unit if unit in ("", "°") else f"{text} {unit}"


def number_text(value: float, resolution: float = 0.0) -> str:
    """Three digits, or as many as it takes to show a tenth of `resolution`."""
    if not math.isfinite(value):
        return "∞" if value > 0 else "?"
    decimals = 2 - math.floor(math.log10(abs(value))) if value else 0
    if 0 < resolution < math.inf:
        decimals = max(decimals - 1, 1 - math.floor(math.log10(resolution)))
    text = f"{value:.{max(decimals, 0)}f}" if decimals <= 9 else f"{value:.3g}"
    return text.replace("-", "−")


def two_digits_text(value: float) -> str:
    """A rough size, to two significant digits: 1234 reads as 1200."""
    return f"{float(f'{value:.2g}'):g}"


def value_text(name: str, value: float) -> str:
    """A quantity's value. A velocity is within a thousandth of c, so it gets the digits that show by how much."""
    if name != "phase_velocity_over_c" or not math.isfinite(value):
        return number_text(value)
    decimals = 1 - math.floor(math.log10(abs(1 - value) + 1e-12))
    return f"{value:.{min(max(decimals, 5), 8)}f}"


def finding_text(value: float, low: float, high: float, status: str, limit: str = "", unit: str = "") -> str:
    """A value with its interval, but only as far as its status lets it be stated."""
    if status in ("misfit", "failed") or math.isnan(low):
        return "—"
    if status == "fixed":
        return with_unit(f"{value:g}" if float(f"{value:g}") == value else number_text(value), unit)
    if status == "prior" and high == 0:
        return "none"
    if status == "bounded":
        return with_unit(f"at most {number_text(high)}" if limit == "upper" else f"at least {number_text(low)}", unit)
    if status == "unresolved" or math.isnan(value):
        return with_unit(f"anywhere from {number_text(low)} to {number_text(high)}", unit)
    low = shown_low(low, high) if status == "prior" else low
    low_text, centre_text, high_text = (number_text(part, high - low) for part in (low, value, high))
    return f"{with_unit(centre_text, unit)} ({low_text} to {high_text})"


def estimate_text(row: Any) -> str:
    """The value and interval in a row of the layers or sections table."""
    return finding_text(row.value, row.value_lo, row.value_hi, row.status, row.limit, QUANTITIES[row.parameter][1])


def excess_text(share: float, more: str, less: str) -> str:
    """A relative error as in `18 % too thin`."""
    if abs(share) < 0.01:
        return "less than 1 % off"
    return f"{100 * abs(share):.0f} % too {more if share > 0 else less}"


def shown_low(low: float, high: float) -> float:
    """The lower end of a prior's interval, or 0 if it is as good as that beside the upper end."""
    return 0.0 if 0 < low < 1e-3 * high else low


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def dates_text(start: str, end: str) -> str:
    """As in "on 2026-02-20" or "from 2026-02-20 to 2026-02-22"; empty if there are no dates."""
    if not start:
        return ""
    return f"on {start}" if start == end else f"from {start} to {end}"


def names_text(names: Any, most: int = 6) -> str:
    """As in `a, b, c and 4 more`."""
    names = list(names)
    text = ", ".join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most} more"
    return text


def rows_text(rows: Any, most: int = 6) -> str:
    """As in `rows 2 to 9, 14`."""
    numbers = sorted(set(map(int, rows)))
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    spans = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    noun = "rows" if len(numbers) > 1 else "row"
    return f"{noun} {names_text(spans, most)}"


def verdict_text(validation: Any) -> str:
    """Whether the misses of what was held out match the stated errors."""
    if math.isnan(validation.within_two_sd):
        return "That is too few to test the stated errors."
    share = f"{100 * validation.within_two_sd:.0f} % of the misses lay within two standard deviations"
    if validation.widening > 1:
        return f"Only {share}, so the errors have been widened {validation.widening:.1f} times."
    if validation.within_two_sd > 0.985:
        return f"{share}, so the errors are on the wide side."
    return f"{share}."
