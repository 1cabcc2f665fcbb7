"""Drill holes beside a fit that does not use them."""

import pandas as pd
import pytest
from helpers import exact_profiles, fitted, frame_of, lake, pick, thickness
from pyproj import Geod

import surfimp
from surfimp.earth.paths import DrillHole

MAST = [{"id": "tx", "latitude": 51.36, "longitude": 106.56}]
GROUND = [
    {
        "name": "ice",
        "thickness_m": {"min": 0.05, "max": 5},
        "permittivity": {"value": 3.6, "sd": 0.4},
        "conductivity_s_m": 1e-5,
    },
    {"name": "water", "permittivity": 80, "conductivity_s_m": {"min": 0.1, "max": 10, "shared": True}},
]


def place(azimuth_deg, distance_m):
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(106.56, 51.36, azimuth_deg, distance_m)
    return {"latitude": latitude, "longitude": longitude}


def walk(name, azimuth_deg, thickness_m):
    frame = frame_of(exact_profiles(lake(thickness_m), seed=azimuth_deg), name)
    return frame.join(pd.DataFrame([place(azimuth_deg, distance_m) for distance_m in frame["distance_m"]]))


def test_each_hole_stands_beside_a_fit_that_never_saw_any():
    readings = pd.concat([walk("north", 0, 1.0), walk("east", 90, 0.7)])
    named = pd.DataFrame({"path": ["north"], "thickness_m": 1.08})
    placed = pd.DataFrame([{"thickness_m": 1.4, **place(91, 2000)}, {"thickness_m": 0.9, **place(225, 2000)}])
    result = surfimp.fit([readings, named, placed], GROUND, transmitters=MAST, earth="flat")
    table = result.holes
    assert list(table["path"]) == ["north", "east", ""]
    assert (list(table["agrees"][:2]), table["reason"][2]) == ([True, False], "it lies on no surveyed path")
    assert table["distance_m"][1] == pytest.approx(2000, abs=70)
    alone = surfimp.fit(readings.query("path == 'north'"), GROUND, transmitters=MAST, earth="flat")
    blind, informed = (pick(each.layers, path="north", parameter="thickness_m") for each in (alone, result))
    assert list(table.loc[0, ["radio_m", "radio_m_hi"]]) == pytest.approx([blind["value"], blind["value_hi"]])
    assert informed["value"] > blind["value"]
    assert "agrees with 1 of 2 drill holes" in result.summary(full=True)


@pytest.mark.parametrize(("hole_sd_m", "by_holes"), [(0.02, True), (0.2, False)])
def test_the_reason_says_so_if_the_holes_set_the_thickness(hole_sd_m, by_holes):
    # These readings alone give the thickness a standard deviation of 7 cm.
    row = thickness(fitted(exact_profiles(lake()), drill_holes=(DrillHole("ice", 1.0, hole_sd_m),)))
    assert row["status"] == "resolved" and ("drill holes" in row["reason"]) == by_holes


def test_a_hole_far_from_the_path_that_it_names_gets_a_warning():
    hole = pd.DataFrame([{"path": "north", "thickness_m": 1.0, **place(225, 2000)}])
    with pytest.warns(UserWarning, match="row 2: the hole is used for path 'north', but lies far from its readings"):
        surfimp.fit([walk("north", 0, 1.0), hole], GROUND, transmitters=MAST, earth="flat")
