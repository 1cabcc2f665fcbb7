"""Logs of rtl_power and hackrf_sweep: date, time, lowest and highest hertz, bin width, samples, then levels."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from surfimp.campaign import limits
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.cells import Block, Cells, Sheet
from surfimp.readers.text.decoding import read_text
from surfimp.wording import frequency_text, names_text

OTHER_BAND = "a sweep of another band"

_NUMBER = r"\s*(\d+(?:\.\d*)?)\s*,"
_START = re.compile(r"\s*(\d{4}-\d\d-\d\d)\s*,\s*(\d\d:\d\d:[\d.]+)\s*," + _NUMBER * 4)
_HEADER = ["date", "time", "frequency_hz", "level_db", "noise_floor"]
# A cheap tuner is off by up to this share, and a carrier may fall between two bins.
_TUNING_ERROR, _LEAST_BINS_OFF = 1e-4, 1
# The carrier leaks into this many bins each side. The floor is taken from the next ones out.
_LEAK_BINS, _FLOOR_BINS = 2, 16
# The bins are counted in this many sweeps.
_SWEEPS_COUNTED = 50
# The bin width is printed to two decimals.
_STEP_ROUNDING_HZ = 0.0051


class _Band(NamedTuple):
    low_hz: float
    high_hz: float
    step_hz: float


class _Sweep(NamedTuple):
    row: int
    start: re.Match[str]
    """The match of _START: the line up to its levels."""

    def levels_text(self) -> str:
        return self.start.string[self.start.end() :]


def recognises(head: bytes) -> bool:
    lines = [line for line in head.decode("utf-8-sig", "replace").splitlines() if line.strip() and line[0] != "#"]
    start = _START.match(lines[0]) if lines else None
    if start is None:
        return False
    band = _band_of(start)
    return 0 < band.step_hz <= band.high_hz - band.low_hz


def _band_of(start: re.Match[str]) -> _Band:
    return _Band(float(start[3]), float(start[4]), float(start[5]))


def read(file: DataFile) -> list[Sheet]:
    """One table, with the level of each of the campaign's carriers in each sweep that covers it."""
    lines = read_text(file.path, file.name, file.source.encoding)[0].split("\n")
    if len(lines) > limits.MAX_ROWS:
        raise InputError(f"{file.name}: more rows than the limit of {limits.MAX_ROWS:,}")
    sheet = Sheet(file.name, "spectrum sweeps")
    sweeps_by_band = defaultdict(list)
    for row, line in enumerate(lines, start=1):
        if start := _START.match(line):
            sweeps_by_band[_band_of(start)].append(_Sweep(row, start))
        elif line.startswith("#"):
            sheet.notes.append(row)
        elif line.strip():
            sheet.passed[row] = "not a whole sweep"
    records = []
    for band, sweeps in sweeps_by_band.items():
        carriers_hz = [hertz for hertz in file.frequencies_hz if band.low_hz <= hertz < band.high_hz]
        if carriers_hz and band.step_hz > 0:
            records += _band_records(sheet, band, sweeps, carriers_hz)
        else:
            sheet.passed |= {sweep.row: OTHER_BAND for sweep in sweeps}
    if not records:
        low_hz = min(band.low_hz for band in sweeps_by_band)
        high_hz = max(band.high_hz for band in sweeps_by_band)
        raise InputError(
            f"{file.name}, row 1: these sweeps cover {low_hz / 1e3:g} to {high_hz / 1e3:g} kHz, and the campaign has "
            "no frequency there; name the carriers for this file, as in `frequencies_khz: "
            f"[{(low_hz + high_hz) / 2e3:g}]`"
        )
    rows, *columns = map(list, zip(*sorted(records), strict=True))
    sheet.tables.append(Cells(_HEADER, [Block(0, ())], rows, columns, fixed=True))
    sheet.remarks.append("each level is that of the carrier's bin")
    _, _, hertz, _, floors_db = columns
    if file.source.noise_floor_dbuv_m is not None:
        floors_db[:] = [""] * len(rows)
    else:
        _infer_floors(file.name, hertz, floors_db)
    return [sheet]


def _infer_floors(name: str, hertz: list[str], floors_db: list[str]) -> None:
    floors = sorted(
        {(float(cell), float(floor)) for cell, floor in zip(hertz, floors_db, strict=True) if floor != "nan"}
    )
    if floors:
        texts = [f"{floor_db:.1f} dB at {frequency_text(carrier_hz)}" for carrier_hz, floor_db in floors]
        infer(
            "noise_floor",
            name,
            conclusion=f"its noise floor is {names_text(texts)}",
            evidence="that is the median level of the bins beside the carrier",
            override="`noise_floor_dbuv_m` for this file, in the log's own dB",
        )


def _band_records(sheet: Sheet, band: _Band, sweeps: list[_Sweep], carriers_hz: list[float]) -> list[tuple]:
    """For each carrier in each sweep: the row, then the cells under _HEADER. Warnings go to the sheet."""
    span_hz = band.high_hz - band.low_hz
    bin_count = _bin_count(span_hz, band.step_hz, sweeps)
    carrier_bins = [round((carrier_hz - band.low_hz) * bin_count / span_hz) for carrier_hz in carriers_hz]
    records = []
    for index, (carrier_hz, carrier_bin) in enumerate(zip(carriers_hz, carrier_bins, strict=True)):
        other_bins = carrier_bins[:index] + carrier_bins[index + 1 :]
        bins_apart = min((abs(other - carrier_bin) for other in other_bins), default=bin_count)
        subject = f"{sheet.name}, row {sweeps[0].row}: the carrier at {carrier_hz / 1e3:g} kHz"
        if bins_apart == 0:
            raise InputError(f"{subject} shares its bin with another; log with narrower bins, or name one of them")
        if bins_apart <= _LEAK_BINS:
            sheet.warnings.append(f"{subject} lies so near another that it may leak into its bin")
        tuning_bins = max(round(_TUNING_ERROR * carrier_hz / band.step_hz), _LEAST_BINS_OFF)
        # A carrier is sought no farther than half way to the next.
        search_bins = min(tuning_bins, (bins_apart - 1) // 2)
        first_bin = max(carrier_bin - search_bins - _LEAK_BINS - _FLOOR_BINS, 0)
        window_bins = 2 * carrier_bin + 1 - 2 * first_bin + _FLOOR_BINS
        window_db = np.array([_levels_db(sweep, first_bin, window_bins, bin_count) for sweep in sweeps])
        levels_db, floor_db = _carrier_and_floor_db(window_db, carrier_bin - first_bin, search_bins)
        for sweep, level_db in zip(sweeps, levels_db, strict=True):
            date, time = sweep.start.group(1, 2)
            records.append((sweep.row, date, time, f"{carrier_hz:.1f}", f"{level_db:.6g}", f"{floor_db:.6g}"))
    return records


def _bin_count(span_hz: float, step_hz: float, sweeps: list[_Sweep]) -> int:
    """The step is printed to two decimals, so the levels are counted. rtl_power writes its last one twice."""
    written = max(sweep.levels_text().rstrip(", \t").count(",") + 1 for sweep in sweeps[:_SWEEPS_COUNTED])
    fitting = [
        count for count in (written, written - 1) if count and abs(span_hz / count - step_hz) <= _STEP_ROUNDING_HZ
    ]
    # If both fit, the even one is taken.
    return min(fitting, key=lambda count: count % 2, default=max(round(span_hz / step_hz), 1))


def _levels_db(sweep: _Sweep, first_bin: int, window_bins: int, bin_count: int) -> FloatArray:
    """A window of one sweep's levels, with NaN for any that is not a finite number."""
    cells = sweep.levels_text().split(",")
    levels_db = np.full(window_bins, np.nan)
    # A line that was cut short gives no levels, since its last one may be cut too.
    if len(cells) < bin_count:
        return levels_db
    for index, cell in enumerate(cells[first_bin : first_bin + window_bins]):
        try:
            levels_db[index] = float(cell)
        except ValueError:
            continue
    return np.where(np.isfinite(levels_db), levels_db, np.nan)


def _carrier_and_floor_db(levels_db: FloatArray, expected_bin: int, search_bins: int) -> tuple[FloatArray, float]:
    """The carrier's level in each sweep, and the noise floor beside it, from levels as [sweep, bin].

    One bin serves the whole log: the strongest of each sweep would be biased upward by the noise.
    """
    bins = np.arange(levels_db.shape[1])
    finite_by_bin = (bin_db[np.isfinite(bin_db)] for bin_db in levels_db.T)
    median_db = np.array([np.median(finite_db) if finite_db.size else -np.inf for finite_db in finite_by_bin])
    peak = int(np.argmax(np.where(np.abs(bins - expected_bin) <= search_bins, median_db, -np.inf)))
    bins_from_peak = np.where(np.isfinite(median_db), np.abs(bins - peak), 0)
    beside = bins_from_peak > min(_LEAK_BINS, max(bins_from_peak.max() - 1, 0))
    floor_db = float(np.median(median_db[beside])) if beside.any() else np.nan
    return levels_db[:, peak], floor_db
