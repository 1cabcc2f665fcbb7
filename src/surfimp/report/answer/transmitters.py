"""What each transmitter radiates: its unattenuated field at 1 km, its power, and how they differ from path to path."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from surfimp.earth.samples import WIDTH_95
from surfimp.report.answer.shown_tables import Cell, ShownTable
from surfimp.report.selection import unexplained
from surfimp.wording import frequency_text, names_text, number_text

FIELD = "unattenuated_mv_m"
_FIELDS, _POWERS = [FIELD, f"{FIELD}_lo", f"{FIELD}_hi"], ["emrp_w", "emrp_w_lo", "emrp_w_hi"]
FIELD_TITLE = "field at 1 km, mV/m"
# A stated level has no error, and no field is known better than this.
_LEAST_SD_DB = 0.05
# Paths differ if a transmitter with no pattern would scatter them so widely with less than this probability.
_BY_CHANCE = 0.01
_MOST_NAMED = 12
_MOST_ROWS = 400


class Emission(NamedTuple):
    """One transmitter at one frequency. `paths` holds its rows of the profiles table, in order of azimuth."""

    transmitter: str
    frequency_hz: float
    paths: pd.DataFrame
    differs: bool
    """Its paths' fields differ beyond their errors."""

    @property
    def title(self) -> str:
        return f"{self.transmitter or 'The transmitter'} at {frequency_text(self.frequency_hz)}"

    def combined(self) -> pd.Series:
        """The field and the power, each with its interval: a weighted mean in dB, or an rms if the paths differ.

        The intervals' ends are combined as the values are. That holds even if all the paths have one and the same
        error, as they do when their level is shared.
        """
        if self.differs:
            return pd.concat([(self.paths[_FIELDS] ** 2).mean() ** 0.5, self.paths[_POWERS].mean()])
        logs = np.log(self.paths[[*_FIELDS, *_POWERS]])
        return pd.Series(np.exp(np.average(logs, axis=0, weights=_weights(self.paths))), logs.columns)


def emissions_of(tables: dict[str, pd.DataFrame]) -> list[Emission]:
    """Each transmitter and frequency that has absolute readings on a path that the model explains."""
    profiles = tables["profiles"].dropna(subset=_FIELDS)
    profiles = profiles[~profiles["path"].isin(unexplained(tables, "misfit")["path"])]
    by_azimuth = profiles.sort_values("azimuth_deg", kind="stable")
    return [
        Emission(transmitter, frequency_hz, paths, _differ(paths))
        for (transmitter, frequency_hz), paths in by_azimuth.groupby(["transmitter", "frequency_hz"])
    ]


def _weights(paths: pd.DataFrame) -> pd.Series:
    """The inverse variance of each path's field, in dB⁻²."""
    sd_db = 20 * np.log10(paths[f"{FIELD}_hi"] / paths[f"{FIELD}_lo"]) / WIDTH_95
    return sd_db.clip(lower=_LEAST_SD_DB) ** -2


def _differ(paths: pd.DataFrame) -> bool:
    """A χ² test of one field for all. An error that the paths share only makes it harder to find a difference."""
    field_db, weights = 20 * np.log10(paths[FIELD]), _weights(paths)
    chi_squared = weights @ (field_db - np.average(field_db, weights=weights)) ** 2
    return len(paths) > 1 and bool(chdtrc(len(paths) - 1, chi_squared) < _BY_CHANCE)


def transmitters_table(emissions: list[Emission], simulated: bool, shares_level: bool) -> ShownTable:
    """A row for each transmitter and frequency. With `shares_level`, the campaign allowed no pattern."""
    watts, power_title = _power_unit(emissions)
    cells, numbers = [], []
    for emission in emissions:
        paths, combined = emission.paths, emission.combined()
        least, greatest = paths[FIELD].min(), paths[FIELD].max()
        if emission.differs:
            pattern = Cell(f"{number_text(least)} to {number_text(greatest)} mV/m", "rms given")
        elif paths["level_stated"].all():
            pattern = Cell("power stated")
        elif shares_level:
            pattern = Cell("not tested", "shared_level: true")
        else:
            pattern = Cell("none seen" if len(paths) > 1 else "—")
        texts = (emission.transmitter or "—", frequency_text(emission.frequency_hz), f"{len(paths):,}")
        cells.append([*map(Cell, texts), *_level_cells(combined, watts, paths["level_stated"].all()), pattern])
        head = {"transmitter": emission.transmitter, "frequency_hz": emission.frequency_hz, "paths": len(paths)}
        spread = {"paths_differ": emission.differs, f"{FIELD}_min": least, f"{FIELD}_max": greatest}
        numbers.append(head | combined.to_dict() | spread | {"simulated": simulated})
    header = ["transmitter", "frequency", "paths", FIELD_TITLE, power_title, "pattern"]
    caption = "Unattenuated field and effective monopole radiated power (EMRP), with 95 % intervals"
    return ShownTable(caption, header, cells, pd.DataFrame(numbers))


def pattern_table(emissions: list[Emission]) -> ShownTable | None:
    """A row for each path of the transmitters whose paths differ."""
    differing = [emission.paths for emission in emissions if emission.differs]
    if not differing:
        return None
    watts, power_title = _power_unit(emissions)
    columns = ["transmitter", "frequency_hz", "azimuth_deg", "path", *_FIELDS, *_POWERS, "simulated"]
    rows = pd.concat(differing)
    cells = []
    for row in rows.head(_MOST_ROWS).to_dict("records"):
        texts = (row["transmitter"] or "—", frequency_text(row["frequency_hz"]), _azimuth_text(row) or "—", row["path"])
        cells.append([*map(Cell, texts), *_level_cells(pd.Series(row), watts, row["level_stated"])])
    caption = "The pattern: each path's unattenuated field, with its 95 % interval"
    if len(rows) > _MOST_ROWS:
        caption += f"; the first {_MOST_ROWS}, and profiles.csv has all"
    header = ["transmitter", "frequency", "azimuth", "path", FIELD_TITLE, power_title]
    return ShownTable(caption, header, cells, rows[columns].head(_MOST_ROWS))


def pattern_sentences(emissions: list[Emission]) -> list[str]:
    """For each transmitter whose paths differ, their fields by azimuth, or by name where that is not known."""
    sentences = []
    for emission in emissions:
        if emission.differs:
            rows = emission.paths.to_dict("records")
            fields = [f"{number_text(row[FIELD])} on {_azimuth_text(row) or row['path']}" for row in rows]
            sentences.append(f"{emission.title} gives, in mV/m at 1 km: {names_text(fields, _MOST_NAMED)}.")
    return sentences


def _power_unit(emissions: list[Emission]) -> tuple[float, str]:
    """The watts in the unit of the column of powers, and its title."""
    in_kilowatts = any(emission.paths["emrp_w"].max() >= 1e3 for emission in emissions)
    return (1e3, "EMRP, kW") if in_kilowatts else (1.0, "EMRP, W")


def _azimuth_text(row: dict[str, Any]) -> str:
    return "" if math.isnan(row["azimuth_deg"]) else f"{round(row['azimuth_deg'], 1) % 360:g}°"


def _level_cells(level: pd.Series, watts: float, is_stated: bool) -> list[Cell]:
    """The field and the power. A power that is stated with an error is fitted, and keeps its interval."""
    if is_stated and math.isclose(level["emrp_w_lo"], level["emrp_w_hi"]):
        return [Cell(number_text(value), "stated") for value in (level[FIELD], level["emrp_w"] / watts)]
    return [_cell(*level[_FIELDS]), _cell(*level[_POWERS] / watts)]


def _cell(value: float, low: float, high: float) -> Cell:
    low_text, high_text = number_text(low), number_text(high)
    return Cell(number_text(value), "" if low_text == high_text else f"{low_text} to {high_text}")
