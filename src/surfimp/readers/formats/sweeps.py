"""Logs of rtl_power and hackrf_sweep: date, time, lowest and highest hertz, bin width, samples, then levels."""

import re
from collections import defaultdict

import numpy as np

from surfimp.campaign import limits
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.cells import Block, Cells, Sheet
from surfimp.readers.text.decoding import read_text

OTHER_BAND = "a sweep of another band"

_NUMBER = r"\s*(\d+(?:\.\d*)?)\s*,"
_START = re.compile(r"\s*(\d{4}-\d\d-\d\d)\s*,\s*(\d\d:\d\d:[\d.]+)\s*," + _NUMBER * 4)
_HEADER = ["date", "time", "frequency_hz", "level_db", "noise_floor"]
# A cheap tuner is off by up to this share, and a carrier may fall between two bins.
_TUNING_ERROR, _LEAST_BINS_OFF = 1e-4, 1
# The carrier leaks into this many bins each side. The floor is taken from the next ones out.
_LEAK_BINS, _FLOOR_BINS = 2, 16
_COUNTED, _PRINTED_TO_HZ = 50, 0.0051


def recognises(head: bytes) -> bool:
    lines = [line for line in head.decode("utf-8-sig", "replace").splitlines() if line.strip() and line[0] != "#"]
    found = _START.match(lines[0]) if lines else None
    return bool(found and 0 < float(found[5]) <= float(found[4]) - float(found[3]))


def read(file: DataFile) -> list[Sheet]:
    lines = read_text(file.path, file.name, file.source.encoding)[0].split("\n")
    if len(lines) > limits.MAX_ROWS:
        raise InputError(f"{file.name}: more rows than the limit of {limits.MAX_ROWS:,}")
    sheet, bands = Sheet(file.name, "spectrum sweeps"), defaultdict(list)
    for row, line in enumerate(lines, start=1):
        if found := _START.match(line):
            bands[tuple(map(float, found.groups()[2:5]))].append((row, found))
        elif line.startswith("#"):
            sheet.notes.append(row)
        elif line.strip():
            sheet.passed[row] = "not a whole sweep"
    records = []
    for (low_hz, high_hz, step_hz), sweeps in bands.items():
        wanted = [hertz for hertz in file.frequencies_hz if low_hz <= hertz < high_hz and step_hz > 0]
        sheet.passed |= {row: OTHER_BAND for row, _ in sweeps if not wanted}
        bins = _bins(high_hz - low_hz, step_hz, sweeps) if wanted else 1
        places = [round((hertz - low_hz) * bins / (high_hz - low_hz)) for hertz in wanted]
        for index, (hertz, place) in enumerate(zip(wanted, places, strict=True)):
            reach = max(round(_TUNING_ERROR * hertz / step_hz), _LEAST_BINS_OFF)
            apart = min((abs(own - place) for own in places[:index] + places[index + 1 :]), default=bins)
            said = f"{file.name}, row {sweeps[0][0]}: the carrier at {hertz / 1e3:g} kHz"
            if apart == 0:
                raise InputError(f"{said} shares its bin with another; log with narrower bins, or name one of them")
            sheet.warnings += [f"{said} lies so near another that it may leak into its bin"] * (apart <= _LEAK_BINS)
            # A carrier is sought no farther than half way to the next.
            reach = min(reach, (apart - 1) // 2)
            first = max(place - reach - _LEAK_BINS - _FLOOR_BINS, 0)
            count = 2 * place + 1 - 2 * first + _FLOOR_BINS
            levels = np.array([_levels(found, first, count, bins) for _, found in sweeps])
            level_db, floor_db = _carrier(levels, place - first, reach)
            records += [
                (row, found[1], found[2], f"{hertz:.1f}", f"{own:.6g}", f"{floor_db:.6g}")
                for (row, found), own in zip(sweeps, level_db, strict=True)
            ]
    if not records:
        low_hz, high_hz = (choose(band[end] for band in bands) for end, choose in enumerate((min, max)))
        raise InputError(
            f"{file.name}, row 1: these sweeps cover {low_hz / 1e3:g} to {high_hz / 1e3:g} kHz, and the campaign has "
            "no frequency there; name the carriers for this file, as in `frequencies_khz: "
            f"[{(low_hz + high_hz) / 2e3:g}]`"
        )
    rows, *columns = map(list, zip(*sorted(records), strict=True))
    sheet.tables.append(Cells(_HEADER, [Block(0, ())], rows, columns, fixed=True))
    sheet.remarks.append("each level is that of the carrier's bin, and the noise floor that of the bins beside it")
    return [sheet]


def _bins(span_hz: float, step_hz: float, sweeps: list[tuple[int, re.Match[str]]]) -> int:
    """The step is printed to two decimals, so the levels are counted. rtl_power writes its last one twice."""
    written = max(found.string[found.end() :].rstrip(", \t").count(",") + 1 for _, found in sweeps[:_COUNTED])
    fitting = [own for own in (written, written - 1) if own and abs(span_hz / own - step_hz) <= _PRINTED_TO_HZ]
    return min(fitting, key=lambda own: own % 2, default=max(round(span_hz / step_hz), 1))


def _levels(found: re.Match[str], first: int, count: int, bins: int) -> FloatArray:
    """NaN for what is not a finite level. A line that was cut short gives none, since its last level may be cut too."""
    cells, levels = found.string[found.end() :].split(","), np.full(count, np.nan)
    for index, cell in enumerate(cells[first : first + count] if len(cells) >= bins else ()):
        try:
            levels[index] = float(cell)
        except ValueError:
            continue
    return np.where(np.isfinite(levels), levels, np.nan)


def _carrier(levels_db: FloatArray, place: int, reach: int) -> tuple[FloatArray, float]:
    """One bin serves the whole log: the strongest of each sweep would be biased upward by the noise."""
    known, bins = np.isfinite(levels_db), np.arange(levels_db.shape[1])
    typical = np.array(
        [np.median(own[good]) if good.any() else -np.inf for own, good in zip(levels_db.T, known.T, strict=True)]
    )
    peak = int(np.argmax(np.where(np.abs(bins - place) <= reach, typical, -np.inf)))
    away = np.where(np.isfinite(typical), np.abs(bins - peak), 0)
    beside = away > min(_LEAK_BINS, max(away.max() - 1, 0))
    return levels_db[:, peak], float(np.median(typical[beside])) if beside.any() else np.nan
