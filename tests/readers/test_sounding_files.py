"""Geosoft XYZ and SEG EDI."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import read_rows

import surfimp
from surfimp.errors import InputError

XYZ_SETTINGS = 'crs: "EPSG:32635", columns: [easting, northing, station, resistivity, phase_deg]'
HERTZ = np.array([4e4, 1e4, 2.5e3, 100.0])


def half_space(frequency_hz, ohm_m=100):
    """δ of a good conductor."""
    return np.sqrt(2 * math.pi * frequency_hz * 8.8541878e-12 * ohm_m) * np.exp(-0.25j * math.pi)


def xyz_text(header="/ X Y Stn Rho Ph", gap="*"):
    lines = ["/ Mätning at 23.4 kHz", "/", header, "/ ===== ===== ==="]
    for mark, east in (("Line 100", 500000), ("Tie 100", 500100)):
        lines += [mark, "/ 15 1 5"]
        lines += [f"  {east}  {7500000 + 20 * n}  {n}  {gap if n == 7 else 100.0}  45.0" for n in range(15)]
    return "\n".join(lines) + "\n"


def edi_text(z=None, info="", yx_sign=-1, variances=(0.25,) * 4):
    # 0.2 T |Z|² is the apparent resistivity, for Z in mV/km/nT.
    z = np.sqrt(5 * HERTZ * 100) * np.exp(0.25j * math.pi) if z is None else z
    blocks = {"FREQ": HERTZ, "ZXXR": 0 * HERTZ, "ZXYR": z.real, "ZXYI": z.imag, "ZXY.VAR": variances}
    blocks |= {"ZYXR": yx_sign * z.real, "ZYXI": yx_sign * z.imag, "ZYX.VAR": variances}
    text = f'>HEAD\n DATAID="A 1"\n LAT=-0:30:00\n LONG=109:37:48\n EMPTY=-999\n>INFO\n {info}\n>=MTSECT\n>!a note!\n'
    for name, values in blocks.items():
        text += f">{name} ROT=ZROT //4\n" + "".join(
            f" {number:.6E}" + ("\n" if n % 2 else "") for n, number in enumerate(values)
        )
    return text + ">END\n"


def read(folder, text, name, settings=""):
    return read_rows(folder, text, settings, name, "soundings", head="")


def deltas(rows):
    used = rows[rows["fate"] == "used"]
    return (used["delta_re"] + 1j * used["delta_im"]).to_numpy(), used["frequency_hz"].to_numpy()


@pytest.mark.parametrize(
    "encode", [str.encode, lambda text: text.replace("\n", "\r\n").encode("cp1252"), lambda text: text.encode("utf-16")]
)
@pytest.mark.parametrize("header", ["/ X Y Stn Rho Ph", "/"])
def test_geosoft(tmp_path, encode, header):
    rows = read(tmp_path, encode(xyz_text(header)), "v.xyz", XYZ_SETTINGS)
    assert deltas(rows)[0] == pytest.approx([half_space(23.4e3)] * 28)
    assert list(rows.loc[rows["fate"] == "skipped", "row"]) == [14, 31]
    assert set(rows["line"]) - {""} == {"100", "tie 100"}
    assert rows.loc[rows["fate"] == "used", "station"].nunique() == 28
    assert rows["longitude"].iloc[0] == pytest.approx(27)


def test_a_short_geosoft_row_is_skipped_and_not_shifted(tmp_path):
    rows = read(tmp_path, xyz_text(gap=""), "v.xyz", XYZ_SETTINGS)
    assert set(rows.loc[rows["fate"] == "skipped", "reason"]) == {"4 values, where other rows have 5"}


def test_each_comments_frequency_holds_for_the_rows_under_it(tmp_path):
    text = xyz_text().replace("Tie 100", "/ now 16 kHz\nTie 100")
    assert read(tmp_path, text, "v.xyz", XYZ_SETTINGS)["frequency_hz"].tolist() == [23.4e3] * 15 + [16e3] * 15


@pytest.mark.parametrize(
    "text",
    [
        edi_text(),
        edi_text(yx_sign=1),
        edi_text().lower().replace("\n", "\r\n"),
        edi_text(np.sqrt(500 * HERTZ) * np.exp(-0.25j * math.pi), "SIGNCONVENTION=exp(- i\\omega t)"),
        edi_text(np.sqrt(2 * math.pi * HERTZ * 4e-7 * math.pi * 100) * np.exp(0.25j * math.pi), "Z_UNITS=ohm"),
        edi_text().split(">ZXXR")[0]
        + "".join(
            f">RHO{polarisation} //4\n100 100 100 100\n>PHS{polarisation} //4\n{f'{deg} ' * 4}\n"
            for polarisation, deg in (("XY", 45), ("YX", -135))
        ),
    ],
)
def test_edi(tmp_path, text):
    rows = read(tmp_path, text, "a.edi")
    read_deltas, hertz = deltas(rows)
    assert read_deltas == pytest.approx(half_space(hertz), rel=1e-5)
    assert sorted(rows["polarisation"]) == ["xy"] * 4 + ["yx"] * 4
    assert set(rows.loc[rows["frequency_hz"] == 100, "reason"]) == {"its frequency is outside 1 kHz to 100 MHz"}
    assert (rows["latitude"].iloc[0], rows["longitude"].iloc[0]) == pytest.approx((-0.5, 109.63))
    assert set(rows["relative_sd"]) == {0.05}


def test_edi_gaps_variances_and_impossible_phases(tmp_path):
    z = np.array([-999 - 999j, 3000 + 4000j, -100 + 900j, 10 + 10j])
    rows = read(tmp_path, edi_text(z, yx_sign=1, variances=(1, 500**2, 2, 3)), "a.edi").query("polarisation == 'xy'")
    assert list(rows["fate"]) == ["skipped", "used", "skipped", "skipped"]
    assert rows.iloc[1][["relative_sd", "phase_sd_deg"]].tolist() == pytest.approx([0.1, math.degrees(0.1)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edi_text().replace("4.000000E+04 ", ""), r"row \d+: >ZXYR has 4 values, for 3"),
        (edi_text().replace("1.000000E+04", "1.0O0E4"), "row 11: '1.0O0E4' is not a number"),
        (edi_text(np.sqrt(500 * HERTZ) * np.exp(-0.25j * math.pi)), r"time_convention: exp\(-iwt\)"),
        (edi_text().split(">ZXXR")[0], "spectra are not read"),
    ],
)
def test_a_bad_edi_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, "a.edi")


def test_init_leaves_the_ground_out_for_a_survey_of_land(cli, tmp_path):
    (tmp_path / "a.edi").write_text(edi_text())
    assert "no ground" in cli("init", "c", "a.edi")
    result = surfimp.fit("c/campaign.yaml")
    assert result.layers.empty
    assert result.stations["apparent_resistivity_ohm_m"].tolist() == pytest.approx([100] * 3, rel=1e-4)


def test_the_measured_surveys(shared):
    files = sorted((shared / "outside/keivitsa").glob("*.xyz"))
    columns = ["easting", "northing", "station", "resistivity", "phase_deg"]
    result = surfimp.fit(
        [{"file": file, "crs": "EPSG:2393", "columns": columns, "frequency_khz": 23.4} for file in files[:3:2]]
    )
    assert (result.readings["fate"] == "used").sum() == 722 + 158
    assert result.stations["latitude"].between(67.6, 67.8).all()
    stations = surfimp.fit(sorted((shared / "outside/dafang").glob("*.edi"))).stations
    assert stations["station"].nunique() == 21
    assert pd.Series.mean(~stations["layered"]) > 0.5
