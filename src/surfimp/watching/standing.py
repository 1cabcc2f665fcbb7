"""Where one path stands, in a crew's words: its main value, its δ, and what to do now."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from surfimp.earth.parameters import Key
from surfimp.watching.steps import Step, margin_percent
from surfimp.wording import QUANTITIES, count_text, finding_text, frequency_text, number_text, quantity_text

Row = Mapping[str, Any]
# Of several estimates of δ at one frequency, the first of these that is resolved is shown.
_SOURCES = ("sounding", "layers", "profile")


class Look(NamedTuple):
    """The main value after one update, in the unit in which it is shown. `value` is NaN if there is none."""

    readings: int
    length_m: float
    value: float
    low: float
    high: float
    enough: bool


class Standing(NamedTuple):
    name: str
    extent: str
    """As in "1.8 km, 54 readings"."""
    value: str
    deltas: list[str]
    """One for each frequency at which δ is resolved, from the highest down."""
    step: Step
    axis: str
    """The main value's name and unit."""
    look: Look | None


def standing_of(rows: Mapping[str, list[Any]], sought: Key | None, step: Step) -> Standing:
    """A path's standing, from its rows of the result tables. `sought` is the layer and the parameter that count."""
    (path,) = rows["paths"]
    readings, length_m = int(path["readings"]), path["length_m"]
    extent = count_text(readings, "reading")
    if length_m > 0:
        extent = f"{number_text(length_m / 1e3)} km, {extent}"
    deltas = _delta_texts(rows.get("impedance", []))
    of_path = _rows_of(rows.get("layers", []), sought)
    if sought is None or not of_path:
        return Standing(path["path"], extent, "", deltas, step, "", None)
    quantity = quantity_text(*sought)
    scale, unit = _shown_unit(sought[1])
    of_sections = _rows_of(rows.get("sections", []), sought)
    if len(of_sections) > 1:
        stretches = [f"{_value_text(row)} to {number_text(row['end_m'] / 1e3)} km" for row in of_sections]
        value = f"{quantity} {'; then '.join(stretches)}"
    else:
        value = f"{quantity} {_value_text(of_path[0])}"
        if change := path.get("change_along"):
            value += f". Along the path, {change}"
    look = None
    if of_path[0]["status"] not in ("misfit", "failed"):
        centre, low, high = (scale * of_path[0][column] for column in ("value", "value_lo", "value_hi"))
        look = Look(readings, length_m, centre, low, high, step.is_enough)
    return Standing(path["path"], extent, value, deltas, step, f"{quantity}, {unit}".removesuffix(", "), look)


def _rows_of(rows: list[Row], sought: Key | None) -> list[Row]:
    return [row for row in rows if (row["layer"], row["parameter"]) == sought]


def _shown_unit(parameter: str) -> tuple[float, str]:
    """The factor from a parameter's SI unit to that in which a crew speaks of it, and the latter."""
    unit = QUANTITIES[parameter][1]
    return (1e3, "mS/m") if unit == "S/m" else (1.0, unit)


def _value_text(row: Row) -> str:
    if row["status"] in ("misfit", "failed"):
        return "not known"
    scale, unit = _shown_unit(row["parameter"])
    value, low, high = (scale * row[column] for column in ("value", "value_lo", "value_hi"))
    text = finding_text(value, low, high, row["status"], row["limit"], unit)
    if row["status"] == "resolved":
        return f"{text}, ±{math.ceil(margin_percent(value, low, high))} %"
    return f"{text}, set by what the campaign states" if row["status"] == "prior" else text


def _delta_texts(impedances: list[Row]) -> list[str]:
    resolved = [row for row in impedances if row["status"] == "resolved"]
    texts: dict[float, str] = {}
    for row in sorted(resolved, key=lambda row: (-row["frequency_hz"], _SOURCES.index(row["source"]))):
        modulus, phase = number_text(row["delta_abs"]), f"{row['delta_phase_deg']:z.0f}".replace("-", "−")
        texts.setdefault(row["frequency_hz"], f"{modulus} at {phase}° ({frequency_text(row['frequency_hz'])})")
    return list(texts.values())
