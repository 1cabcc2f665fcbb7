"""Cells, positions and text as people type them."""

import numpy as np
import pytest
from helpers import read_rows, write_campaign

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("km;Field", ["1;10 mV/m", "2;1000 µV/m", "3;80 dBuV/m"], [(1e3, 80), (2e3, 60), (3e3, 80)]),
        ("Dist (km);dBuV/m", ["500 m;90", "1,5 km;80", "2;70"], [(500, 90), (1500, 80), (2e3, 70)]),
        ("Dist (m);uV/m", ["1 200;10,000", "1'500;1,000.0"], [(1200, 80), (1500, 60)]),
        (
            "km;dBuV/m",
            [
                "1;90",
                *(f"2;{gap}" for gap in ("N/D", "n.a.", "#DIV/0!", "---", "no signal", "-9999.0", "9.9e37", "> 120")),
            ],
            [(1e3, 90)],
        ),
    ],
)
def test_values(tmp_path, header, cells, expected):
    rows = read_rows(tmp_path, "\n".join([header, *cells]), "frequency_khz: 900").query("fate == 'used'")
    assert rows[["distance_m", "field_dbuv_m"]].to_numpy() == pytest.approx(np.array(expected))


def test_a_mark_for_a_gap_in_any_spelling(tmp_path):
    content = "km,dBuV/m\n1,90\n2,Off\n3,OFF.\n4,-99.00\n5,0\n"
    assert (
        read_rows(tmp_path, content, "frequency_khz: 900, missing: ['off', -99, 0.0]")["fate"].tolist()
        == ["used"] + ["skipped"] * 4
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Distance,dBuV/m\n1 km,90\n2,80\n", "row 3: .*no unit"),
        ("km,mV/m\n1,5 dBm\n", "another kind"),
        ("km,dBuV/m\n1,285\n", "impossible"),
    ],
)
def test_bad_values(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_rows(tmp_path, content, "frequency_khz: 900")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Lat deg,Lat min,Lon deg,Lon min", "-0,30,-70,15"),
        ("Lat,min,sec,N/S,Lon,min,sec,E/W", "0,30,0,S,70,15,0,W"),
        ("Latitude,,Longitude,\ndeg,min,deg,min", "-0,30,-70,15"),
        ("Lat (S),Lon (W)", "0.5,70.25"),
        ("Lat,,Lon,Hemisphere", "0030.000,S,07015.000,W"),
        ("Lat,Lon", "0030.00S,07015.00W"),
    ],
)
def test_positions(tmp_path, header, cells):
    top, *rest = header.split("\n")
    content = "\n".join([f"dBuV/m,{top}", *(f",{row}" for row in rest), f"90,{cells}"])
    row = read_rows(
        tmp_path, content, "frequency_khz: 900", head="transmitters: [{id: tx, latitude: -0.51, longitude: -70.25}]\n"
    ).iloc[0]
    assert (row["latitude"], row["longitude"]) == pytest.approx((-0.5, -70.25))


def test_a_wrong_zone_is_refused(tmp_path):
    content = "X,Y,kHz,Rho_a (Ohm m),Phase (deg)\n3498000,7511500,20,100,-45\n"
    assert read_rows(tmp_path, content, "crs: 'EPSG:2393'", section="soundings")["longitude"][0] == pytest.approx(
        26.95, abs=0.01
    )
    with pytest.raises(InputError, match=r"row 2: .*outside the area.*zone"):
        read_rows(tmp_path, content, "crs: 'EPSG:2392'", section="soundings")


NAMES = {
    "cp1252": ["Tromsø", "Rivière", "Señal", "Süd", "Ærø", "São João", "A–B", "Côte d’Or"],
    "cp1251": ["Север", "Юг", "Восток", "ЗАПАД", "Луг 2"],
    "cp1250": ["Třeboň", "Přerov", "Łódź", "Plzeň", "Győr", "Čáslav", "Dąb", "Měřín", "Braşov", "Peć"],
    "gbk": ["北线", "东", "南湖一号", "测线1"],
    "cp932": ["北", "測線A", "きた", "サロマ湖"],
    "cp949": ["북쪽", "서울", "측선1"],
    "cp866": ["Север"],
    "koi8-r": ["Север"],
}


def encodings_and_names():
    cases = []
    for encoding, names in NAMES.items():
        cases += [(encoding, name) for name in names]
    return cases


@pytest.mark.parametrize(("encoding", "name"), encodings_and_names())
def test_a_name_is_read_rightly_or_its_encoding_is_asked_for(tmp_path, encoding, name):
    content = f"path,kHz,km,dBuV/m\n{name},900,1,90\n".encode(encoding)
    try:
        assert read_rows(tmp_path, content)["path"][0] == name
    except InputError as error:
        assert "`encoding`" in str(error)
        assert encoding not in ("cp1251", "cp1252")
    assert read_rows(tmp_path, content, f"encoding: {encoding}")["path"][0] == name
    assert read_rows(tmp_path, f"kHz,km,dBuV/m,notes\n900,1,90,{name}\n".encode(encoding))["fate"][0] == "used"


def test_a_decimal_comma_in_the_campaign_is_not_dropped(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*decimals with a point"):
        load_campaign(
            write_campaign(
                tmp_path, "measurements: m.csv", head="transmitters: [{id: tx, latitude: 60,1, longitude: 18,5}]\n"
            )
        )


def test_a_near_field_is_no_impossible_value(tmp_path):
    text = "frequency_khz,distance_m,field_dbuv_m\n279,2,224\n279,{},210\n279,900,90\n"
    assert set(read_rows(tmp_path, text.format(3))["fate"]) == {"used"}
    with pytest.raises(InputError, match=r"row 3: .* is impossible"):
        read_rows(tmp_path, text.format(500))
