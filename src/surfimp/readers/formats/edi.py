"""SEG EDI: one station's impedance tensor. Zxy and −Zyx are each a sounding."""

import math
import re
from typing import NamedTuple

import numpy as np

from surfimp.campaign.limits import MAX_EDI_FREQUENCIES, MAX_TRACK_BYTES
from surfimp.campaign.loading import DataFile
from surfimp.errors import InputError
from surfimp.inferences import infer
from surfimp.physics.constants import SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M, ComplexArray, FloatArray
from surfimp.readers.tables.cells import Block, Cells, Sheet
from surfimp.readers.text.decoding import read_text

NOT_PASSIVE = "its phase is one that no layered ground gives"

_HEADER = "station latitude longitude frequency_hz polarisation delta_abs delta_phase_deg delta_abs_sd phase_sd_deg"
# δ for an impedance of 1 mV/km/nT, which is 1000 m/s of E/B; and for one of 1 Ω.
_DELTA_PER_FIELD_UNIT = 1e3 / SPEED_OF_LIGHT_M_S
_DELTA_PER_OHM = VACUUM_PERMITTIVITY_F_M * SPEED_OF_LIGHT_M_S
_USUAL_EMPTY = 1e32
_SETTING = re.compile(r'([A-Za-z_.]+)\s*[=:]\s*("[^"]*"|.*?)\s*(?=\s[A-Za-z_]+\s*=|$)')


class _DataBlock(NamedTuple):
    """The numbers under a keyword such as >FREQ, and the row that each stands on."""

    numbers: FloatArray
    rows: list[int]


class _Sounding(NamedTuple):
    """One polarisation, at each frequency."""

    deltas: ComplexArray
    """In the file's time convention."""
    errors: FloatArray
    """The standard deviations of ln|δ| and of its phase in radians, as [frequency, 2]."""
    rows: list[int]


class _Record(NamedTuple):
    row: int
    cells: list[str]
    skip_reason: str


def recognises(head: bytes) -> bool:
    return bool(re.match(r"(\s*>?!.*\n)*\s*>\s*HEAD\b", head.decode("utf-8-sig", "replace"), re.IGNORECASE))


def read(file: DataFile) -> list[Sheet]:
    """One table, with a row of |δ| and phase for each frequency and polarisation."""
    text, encodings = read_text(file.path, file.name, file.source.encoding, MAX_TRACK_BYTES)
    lines = text.split("\n")
    settings, blocks = _parse(file.name, lines)
    soundings = _soundings(file, blocks, settings)
    convention = _convention(file, settings, np.concatenate([sounding.deltas for sounding in soundings.values()]))
    sheet = Sheet(file.name, "SEG EDI", encodings=encodings)
    sheet.settings["time_convention"] = convention
    sheet.remarks.append(f"Zxy and −Zyx are each a sounding, in {file.source.time_convention or convention}")
    has_errors = _has_real_errors(blocks, soundings)
    if not has_errors and any((sounding.errors > 0).any() for sounding in soundings.values()):
        infer(
            "variances",
            file.name,
            conclusion="its variances are placeholders, and the campaign's errors are used",
            evidence="they are all alike",
            override="the errors with `noise.sounding_relative_sd` and `noise.sounding_phase_sd_deg`",
        )
    elif not has_errors:
        sheet.remarks.append("it states no variances, so the campaign's errors are used")
    station_cells = [
        settings.get("DATAID") or settings.get("SECTID") or file.path.stem,
        _coordinate(settings, ("LAT", "REFLAT")),
        _coordinate(settings, ("LONG", "LON", "REFLONG", "REFLON")),
    ]
    records = _records(station_cells, blocks["FREQ"].numbers, soundings, has_errors)
    rows = [record.row for record in records]
    cells_by_row = [record.cells for record in records]
    columns = [list(column) for column in zip(*cells_by_row, strict=True)]
    skipped = {index: record.skip_reason for index, record in enumerate(records) if record.skip_reason}
    sheet.tables.append(Cells(_HEADER.split(), [Block(0, ())], rows, columns, fixed=True, skipped=skipped))
    sheet.notes = sorted({row for row, line in enumerate(lines, start=1) if line.strip()} - set(rows))
    return [sheet]


def _soundings(file: DataFile, blocks: dict[str, _DataBlock], settings: dict[str, str]) -> dict[str, _Sounding]:
    """Zxy and −Zyx, as far as the file has them, under "XY" and "YX"."""
    soundings = {}
    for polarisation in ("XY", "YX"):
        if "FREQ" in blocks and (sounding := _sounding(polarisation, blocks, settings)):
            soundings[polarisation] = sounding
    if not soundings:
        raise InputError(
            f"{file.name}, row 1: no >FREQ with >ZXYR and >ZXYI, or with >RHOXY and >PHSXY; "
            "export impedances, since spectra are not read"
        )
    if yx := soundings.get("YX"):
        soundings["YX"] = yx._replace(deltas=_zyx_sign(file, yx) * yx.deltas)
    return soundings


def _zyx_sign(file: DataFile, yx: _Sounding) -> int:
    """The standard's −1, unless the program that wrote the file has turned Zyx into the quadrant of Zxy already."""
    if file.source.negate_zyx is not None:
        return -1 if file.source.negate_zyx else 1
    if np.nansum(np.sign(yx.deltas.real)) <= 0:
        return -1
    infer(
        "zyx_sign",
        file.name,
        conclusion="its Zyx has been negated already, and is taken as it stands",
        evidence="most of its values lie in the quadrant of Zxy",
        override="`negate_zyx: true` for this file",
    )
    return 1


def _has_real_errors(blocks: dict[str, _DataBlock], soundings: dict[str, _Sounding]) -> bool:
    """Whether the file states errors. Variances that are all alike are only placeholders."""
    keywords = [f"Z{polarisation}.VAR" for polarisation in soundings]
    variances = np.array([blocks[keyword].numbers for keyword in keywords if keyword in blocks])
    if variances.size:
        return len(np.unique(variances[variances > 0])) > 1
    return any((sounding.errors > 0).any() for sounding in soundings.values())


def _coordinate(settings: dict[str, str], keys: tuple[str, ...]) -> str:
    """The first of these settings that is not zero, or else the first as it stands."""
    for key in keys:
        if settings.get(key, "").strip("0:.+- "):
            return settings[key]
    return settings.get(keys[0], "")


def _records(
    station_cells: list[str], frequencies_hz: FloatArray, soundings: dict[str, _Sounding], has_errors: bool
) -> list[_Record]:
    """The rows of the table under _HEADER, in the order of the file."""
    records = []
    for polarisation, (deltas, errors, rows) in soundings.items():
        for frequency_hz, delta, error, row in zip(frequencies_hz, deltas, errors, rows, strict=True):
            delta_abs = abs(delta) or math.nan
            relative_sd, phase_sd_rad = np.where(has_errors & (error > 0), error, np.nan)
            numbers = (delta_abs, np.degrees(np.angle(delta)), relative_sd * delta_abs, math.degrees(phase_sd_rad))
            cells = [*station_cells, f"{frequency_hz:.10g}", polarisation.lower()]
            cells += [f"{number:.10g}" for number in numbers]
            records.append(_Record(row, cells, NOT_PASSIVE if delta.real < 0 else ""))
    return sorted(records, key=lambda record: record.row)


def _parse(name: str, lines: list[str]) -> tuple[dict[str, str], dict[str, _DataBlock]]:
    """The file's settings, and its blocks of numbers by keyword."""
    settings: dict[str, str] = {}
    words: dict[str, list[tuple[str, int]]] = {}
    keyword_rows: dict[str, int] = {}
    keyword = ""
    for row, line in enumerate(map(str.strip, lines), start=1):
        if line.startswith((">!", "!")):
            continue
        if line.startswith(">"):
            first_word = re.search(r"[\w.=]+", line)
            keyword = first_word[0].upper() if first_word else ""
            if re.fullmatch(r"FREQ|Z(XY|YX)(R|I|\.VAR)|(RHO|PHS)(XY|YX)(\.ERR|\.VAR)?", keyword):
                if keyword in words:
                    raise InputError(f"{name}, row {row}: a second >{keyword}; save each station as a file of its own")
                words[keyword] = []
                keyword_rows[keyword] = row
        elif keyword in words:
            line_words = re.split(r"[\s,]+|(?<=\d)(?=-)", line.partition("!")[0], maxsplit=MAX_EDI_FREQUENCIES + 1)
            words[keyword] += [(word, row) for word in line_words if word]
            if len(words[keyword]) > MAX_EDI_FREQUENCIES:
                raise InputError(
                    f"{name}, row {row}: >{keyword} has more values than the limit of {MAX_EDI_FREQUENCIES:,}"
                )
        elif keyword in ("HEAD", "INFO", "=DEFINEMEAS", "=MTSECT"):
            _add_settings(settings, line)
    empty_mark = _number(name, settings["EMPTY"], 1) if settings.get("EMPTY") else _USUAL_EMPTY
    return settings, _data_blocks(name, words, keyword_rows, empty_mark)


def _add_settings(settings: dict[str, str], line: str) -> None:
    """The first value of each setting is kept. "OHM" is added if any setting gives the unit as ohms."""
    for setting, text in _SETTING.findall(line[:2000]):
        settings.setdefault(setting.upper().rpartition(".")[2], text.strip('" '))
        if "UNIT" in setting.upper() and text.lower().strip('"') in ("ohm", "ohms"):
            settings["OHM"] = "yes"


def _data_blocks(
    name: str, words: dict[str, list[tuple[str, int]]], keyword_rows: dict[str, int], empty_mark: float
) -> dict[str, _DataBlock]:
    """Each keyword's words as numbers, with NaN for the EMPTY mark. Each word comes with its row."""
    blocks = {}
    for keyword, block_words in words.items():
        if not block_words or len(block_words) != len(words.get("FREQ", block_words)):
            raise InputError(
                f"{name}, row {keyword_rows[keyword]}: >{keyword} has {len(block_words)} values, "
                f"for {len(words.get('FREQ', ()))} frequencies"
            )
        numbers = np.array([_number(name, word, row) for word, row in block_words])
        gaps = np.isclose(numbers, empty_mark, rtol=1e-6, atol=0) | ~(np.abs(numbers) < _USUAL_EMPTY / 10)
        blocks[keyword] = _DataBlock(np.where(gaps, np.nan, numbers), [row for _, row in block_words])
    return blocks


def _number(name: str, word: str, row: int) -> float:
    try:
        return math.nan if not word.strip("*") else float(word.upper().replace("D", "E"))
    except ValueError:
        raise InputError(f"{name}, row {row}: {word[:60]!r} is not a number") from None


def _sounding(polarisation: str, blocks: dict[str, _DataBlock], settings: dict[str, str]) -> _Sounding | None:
    """δ from the impedance, or else from the apparent resistivity and phase; None if the file has neither."""

    def sd_of(keyword: str) -> FloatArray:
        if f"{keyword}.ERR" in blocks:
            return blocks[f"{keyword}.ERR"].numbers
        if f"{keyword}.VAR" in blocks:
            return np.sqrt(blocks[f"{keyword}.VAR"].numbers)
        return blocks["FREQ"].numbers * np.nan

    real = blocks.get(f"Z{polarisation}R")
    imaginary = blocks.get(f"Z{polarisation}I")
    resistivity = blocks.get(f"RHO{polarisation}")
    phase = blocks.get(f"PHS{polarisation}")
    with np.errstate(invalid="ignore", divide="ignore"):
        relative_sd = sd_of(f"RHO{polarisation}") / (2 * resistivity.numbers if resistivity else np.nan)
        errors = np.c_[relative_sd, np.radians(sd_of(f"PHS{polarisation}"))]
        if real and imaginary:
            scale = _DELTA_PER_OHM if "OHM" in settings else _DELTA_PER_FIELD_UNIT
            impedance = 1j * imaginary.numbers.astype(complex) + real.numbers
            if f"Z{polarisation}.VAR" in blocks:
                errors = np.outer(sd_of(f"Z{polarisation}") / np.abs(impedance), [1, 1])
            return _Sounding(scale * impedance, errors, real.rows)
        if resistivity and phase:
            delta_abs = np.sqrt(resistivity.numbers * VACUUM_PERMITTIVITY_F_M * 2 * math.pi * blocks["FREQ"].numbers)
            deltas = np.exp(1j * np.radians(phase.numbers)).astype(complex) * delta_abs
            return _Sounding(deltas, errors, resistivity.rows)
    return None


def _convention(file: DataFile, settings: dict[str, str], deltas: ComplexArray) -> str:
    """The time convention that the file states, or else the standard's exp(+iωt).

    Conducting ground is inductive, so a file whose phases are mostly capacitive in that convention is refused.
    """
    stated = settings.get("SIGNCONVENTION") or settings.get("SIGN_CONVENTION") or "+"
    sign = -1 if "-" in stated else 1
    phase_signs = np.sign(deltas.imag[deltas.real > 0])
    if len(phase_signs) and (phase_signs == -sign).mean() > 0.8 and not file.source.time_convention:
        opposite = "exp(-iwt)" if sign > 0 else "exp(+jwt)"
        raise InputError(
            f"{file.name}, row 1: its phases are capacitive in the sign convention that it stands for; "
            f"if they are in the other one, set `time_convention: {opposite}` for this file"
        )
    return "exp(+jwt)" if sign > 0 else "exp(-iwt)"
