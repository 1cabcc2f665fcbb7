"""SEG EDI: one station's impedance tensor. Zxy and −Zyx are each a sounding."""

import math
import re
from typing import NamedTuple

import numpy as np

from surfimp.campaign.limits import MAX_EDI_FREQUENCIES, MAX_TRACK_BYTES
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.physics.constants import SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M, ComplexArray, FloatArray
from surfimp.readers.tables.cells import Block, Cells, Sheet
from surfimp.readers.text.decoding import read_text

NOT_PASSIVE = "its phase is one that no layered ground gives"

_HEADER = "station latitude longitude frequency_hz polarisation delta_abs delta_phase_deg delta_abs_sd phase_sd_deg"
# δ for an impedance of 1 mV/km/nT, which is 1000 m/s of E/B; and for one of 1 Ω.
_FIELD_UNIT, _OHM = 1e3 / SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M * SPEED_OF_LIGHT_M_S
_USUAL_EMPTY = 1e32
_SETTING = re.compile(r'([A-Za-z_.]+)\s*[=:]\s*("[^"]*"|.*?)\s*(?=\s[A-Za-z_]+\s*=|$)')


class _Values(NamedTuple):
    numbers: FloatArray
    rows: list[int]


def recognises(head: bytes) -> bool:
    return bool(re.match(r"(\s*>?!.*\n)*\s*>\s*HEAD\b", head.decode("utf-8-sig", "replace"), re.IGNORECASE))


def read(file: DataFile) -> list[Sheet]:
    text, encodings = read_text(file.path, file.name, file.source.encoding, MAX_TRACK_BYTES)
    lines = text.split("\n")
    settings, blocks = _parse(file.name, lines)
    sheet, wanted = Sheet(file.name, "SEG EDI", encodings=encodings), blocks.get("FREQ")
    parts = {side: own for side in ("XY", "YX") if wanted and (own := _impedances(side, blocks, settings))}
    if wanted is None or not parts:
        raise InputError(
            f"{file.name}, row 1: no >FREQ with >ZXYR and >ZXYI, or with >RHOXY and >PHSXY; "
            "export impedances, since spectra are not read"
        )
    # Some programs have turned Zyx into the quadrant of Zxy already.
    if "YX" in parts and np.nansum(np.sign(parts["YX"][0].real)) <= 0:
        parts["YX"] = (-parts["YX"][0], *parts["YX"][1:])
    sheet.settings["time_convention"] = _convention(file, settings, np.concatenate([own[0] for own in parts.values()]))
    sheet.remarks.append(
        f"Zxy and −Zyx are each a sounding, in {file.source.time_convention or sheet.settings['time_convention']}"
    )
    variances = np.array([blocks[key].numbers for side in parts if (key := f"Z{side}.VAR") in blocks])
    stated = (
        len(np.unique(variances[variances > 0])) > 1
        if variances.size
        else any((own[1] > 0).any() for own in parts.values())
    )
    sheet.remarks += ["its variances are absent or all alike, so they are not used"] * (not stated)
    station = settings.get("DATAID") or settings.get("SECTID") or file.path.stem
    place = [
        next((settings[key] for key in keys if settings.get(key, "").strip("0:.+- ")), settings.get(keys[0], ""))
        for keys in (("LAT", "REFLAT"), ("LONG", "LON", "REFLONG", "REFLON"))
    ]
    records = []
    for side, (deltas, errors, rows) in parts.items():
        for hertz, delta, error, row in zip(wanted.numbers, deltas, errors, rows, strict=True):
            size, (share, turn_rad) = abs(delta) or math.nan, np.where(stated & (error > 0), error, np.nan)
            numbers = (size, np.degrees(np.angle(delta)), share * size, math.degrees(turn_rad))
            cells = [station, *place, f"{hertz:.10g}", side.lower(), *(f"{number:.10g}" for number in numbers)]
            records.append((row, cells, NOT_PASSIVE if delta.real < 0 else ""))
    records.sort(key=lambda own: own[0])
    rows = [row for row, _, _ in records]
    columns = [list(column) for column in zip(*(cells for _, cells, _ in records), strict=True)]
    skipped = {index: reason for index, (_, _, reason) in enumerate(records) if reason}
    sheet.tables.append(Cells(_HEADER.split(), [Block(0, ())], rows, columns, fixed=True, skipped=skipped))
    sheet.notes = sorted({row for row, line in enumerate(lines, start=1) if line.strip()} - set(rows))
    return [sheet]


def _parse(name: str, lines: list[str]) -> tuple[dict[str, str], dict[str, _Values]]:
    """The first of each setting, and each block of numbers with NaN for the EMPTY mark."""
    settings: dict[str, str] = {}
    words: dict[str, list[tuple[str, int]]] = {}
    opened: dict[str, int] = {}
    key = ""
    for row, line in enumerate(map(str.strip, lines), start=1):
        if line.startswith((">!", "!")):
            continue
        if line.startswith(">"):
            key = next(iter(re.findall(r"[\w.=]+", line)), "").upper()
            if re.fullmatch(r"FREQ|Z(XY|YX)(R|I|\.VAR)|(RHO|PHS)(XY|YX)(\.ERR|\.VAR)?", key):
                if key in words:
                    raise InputError(f"{name}, row {row}: a second >{key}; save each station as a file of its own")
                words[key], opened[key] = [], row
        elif key in words:
            split = re.split(r"[\s,]+|(?<=\d)(?=-)", line.partition("!")[0], maxsplit=MAX_EDI_FREQUENCIES + 1)
            words[key] += [(word, row) for word in split if word]
            if len(words[key]) > MAX_EDI_FREQUENCIES:
                raise InputError(f"{name}, row {row}: >{key} has more values than the limit of {MAX_EDI_FREQUENCIES:,}")
        elif key in ("HEAD", "INFO", "=DEFINEMEAS", "=MTSECT"):
            for setting, value in _SETTING.findall(line[:2000]):
                settings.setdefault(setting.upper().rpartition(".")[2], value.strip('" '))
                settings |= (
                    {"OHM": "yes"} if "UNIT" in setting.upper() and value.lower().strip('"') in ("ohm", "ohms") else {}
                )
    empty = _number(name, settings["EMPTY"], 1) if settings.get("EMPTY") else _USUAL_EMPTY
    blocks = {}
    for key, own in words.items():
        if not own or len(own) != len(words.get("FREQ", own)):
            raise InputError(
                f"{name}, row {opened[key]}: >{key} has {len(own)} values, for {len(words.get('FREQ', ()))} frequencies"
            )
        numbers = np.array([_number(name, *word) for word in own])
        gaps = np.isclose(numbers, empty, rtol=1e-6, atol=0) | ~(np.abs(numbers) < _USUAL_EMPTY / 10)
        blocks[key] = _Values(np.where(gaps, np.nan, numbers), [row for _, row in own])
    return settings, blocks


def _number(name: str, word: str, row: int) -> float:
    try:
        return math.nan if not word.strip("*") else float(word.upper().replace("D", "E"))
    except ValueError:
        raise InputError(f"{name}, row {row}: {word[:60]!r} is not a number") from None


def _impedances(
    side: str, blocks: dict[str, _Values], settings: dict[str, str]
) -> tuple[ComplexArray, FloatArray, list[int]] | None:
    """δ in the file's convention; the standard deviations of ln|δ| and its phase, as [frequency, 2]; the rows."""

    def sd_of(key: str) -> FloatArray:
        if f"{key}.ERR" in blocks:
            return blocks[f"{key}.ERR"].numbers
        return np.sqrt(blocks[f"{key}.VAR"].numbers) if f"{key}.VAR" in blocks else blocks["FREQ"].numbers * np.nan

    rho = blocks.get(f"RHO{side}")
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = np.c_[sd_of(f"RHO{side}") / (2 * rho.numbers if rho else np.nan), np.radians(sd_of(f"PHS{side}"))]
        if f"Z{side}R" in blocks and f"Z{side}I" in blocks:
            real, scale = blocks[f"Z{side}R"], _OHM if "OHM" in settings else _FIELD_UNIT
            impedance = 1j * blocks[f"Z{side}I"].numbers.astype(complex) + real.numbers
            if f"Z{side}.VAR" in blocks:
                errors = np.outer(sd_of(f"Z{side}") / np.abs(impedance), [1, 1])
            return scale * impedance, errors, real.rows
        if rho and f"PHS{side}" in blocks:
            size = np.sqrt(rho.numbers * VACUUM_PERMITTIVITY_F_M * 2 * math.pi * blocks["FREQ"].numbers)
            return np.exp(1j * np.radians(blocks[f"PHS{side}"].numbers)).astype(complex) * size, errors, rho.rows
    return None


def _convention(file: DataFile, settings: dict[str, str], deltas: ComplexArray) -> str:
    """The standard's is exp(+iωt). Conducting ground is inductive, so the phases check what the file states."""
    stated = settings.get("SIGNCONVENTION") or settings.get("SIGN_CONVENTION") or "+"
    sign, signs = -1 if "-" in stated else 1, np.sign(deltas.imag[deltas.real > 0])
    if len(signs) and (signs == -sign).mean() > 0.8 and not file.source.time_convention:
        right = "exp(-iwt)" if sign > 0 else "exp(+jwt)"
        raise InputError(
            f"{file.name}, row 1: its phases are capacitive in the sign convention that it stands for; "
            f"if they are in the other one, set `time_convention: {right}` for this file"
        )
    return "exp(+jwt)" if sign > 0 else "exp(-iwt)"
