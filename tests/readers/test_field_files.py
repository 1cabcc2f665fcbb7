"""Ordinary files that are easy to misread, each with its right result."""

import re
import resource
import shutil
from pathlib import Path

import pytest
from helpers import pick, surfimp_cli

import surfimp

CASES = Path(__file__).parent / "field_files"
NEAR = "4 readings from 0.723 to 2.281 km"
TWO, THREE = "2 readings from 1.000 to 2.000 km, 102.7 to 109.1", "3 readings from 1.000 to 3.000 km, 98.7 to 109.1"
# What `check` shows, in order.
READ = {
    "below-detection": ["beyond the meter's range.*row 4", TWO],
    "cover-sheet": [r"Info\].*not read", "1 path", TWO, "ready to run"],
    "distance-contradicts-position": ["warning: .*row 2: positions and stated distances differ by 2[34].. to 27.. km"],
    "ditto-marks": ["2 paths", "East.*3 readings", "North.*3 readings"],
    "excel-dms-as-duration": ["3 readings from 1.113"],
    "gbk-names": ["北线"],
    "gpx-waypoints": [NEAR],
    "header-block-table": ["header: row 4", THREE],
    "hemisphere-column": ["1.113 to 3.338 km"],
    "hidden-sheet": ["Uncorrected.*hidden", TWO],
    "kml-track": [NEAR],
    "level-beats-field": ["93.0 to 105.2"],
    "local-time-across-utc-midnight": [NEAR],
    "measured-frequency": ["4 readings from 1.000 to 4.000"],
    "merged-path-cells": ["East.*3 readings from 1.000 to 3.000", f"North.*{THREE}"],
    "merged-two-row-header": ["3 MHz.*93.0 to 100.0", "7 MHz.*85.0 to 96.0"],
    "missing-mark-spelling": ["2 readings.*70.0 to 85.0"],
    "nmea-ddmm": ["1.113 to 2.225 km"],
    "note-two-lines": [THREE],
    "one-mistyped-position": ["mistyped: row 4", "3 readings from 1.113 to 4.450"],
    "radial-deg-column": ["135.*3 readings from 1.100 to 3.100", f"45.*{THREE}"],
    "rtl-power": ["3 MHz, 4 readings.*-15.5 to -12.5 dB"],
    "sheet-dropped": [r"Day 2\].*not read.*no header", r"Day 3\].*2 measurements", "warning: .*Day 2"],
    "sheet-name-with-dot": ["2 paths", "N 67.5", "N 22.5"],
    "sheet-per-radial": ["2 paths", "Radial 135.*12 readings", "Radial 45.*12 readings"],
    "short-radial-skipped": ["az045.*6 readings", "az135.*4 readings"],
    "sounding-empty-1e32": ["1 skipped.*row 3"],
    "soundings-line-station": ["3 paths"],
    "stacked-radials": ["2 paths", "Radial 135.*95.1 to 105.6", f"Radial 45.*{THREE}"],
    "table-above-dropped": ["A.*3 readings from 1.113 to 3.338", "B.*3 readings from 1.393 to 4.179"],
    "time-am-pm": [NEAR],
    "time-unix-ms": ["4 readings from 0.668 to 2.225"],
    "units-in-cells": ["1.53 MHz, 2 readings from 1.200 to 12.300 km, 82.9 to 109.1"],
    "xlsx-formatted-empty-cell": ["3 readings.*97.0 to 99.0"],
}
# The refusal, and what is read once its hint has been followed.
REFUSED = {
    "formula-without-value": ("row 2: .*formula that was never computed", None),
    "gauss-kruger-xy": ("X and Y look swapped", r"3 readings from 1\.\d+ to 3\."),
    "half-hour-zone": ("-3.5", "8 readings from 0.668 to 8.455"),
    "init-foreign-headers": ("no field column", "Nord.*3 MHz.*1.200 to 2.400 km, 93.1 to 100.5"),
    "sounding-phase-999": ("row 3: .*'999'", "1 skipped.*row 3"),
    "thousands-point-xlsx": ("has a point, in a file of decimal commas", None),
    "two-crews-gpx": ("overlap in time.*`track`", None),
    "unit-hint-misread": ("contradicts", THREE),
    "watts-column-as-field": (r"'1000' is impossible for \|W\|", THREE),
    "west-unsigned": ("293[45] km.*1.1 km with the longitude's sign changed", "1.115 to 3.345"),
    "xy-swapped": ("X and Y look swapped", "from 1.086"),
}
CAPPED = {"ods-far-cell": "limit of 50,000,000 cells", "xlsx-far-cell": "limit of 500.*XFD3050"}
INITIALISED = {
    "init-field-as-drill-holes": r"r_3MHz.csv \(.*3 measurements",
    "init-foreign-headers": REFUSED["init-foreign-headers"][1],
    "init-leaves-out-file": "B.*2 readings from 1.393 to 2.786",
    "init-wide-as-drill-holes": "3 MHz.*88.0 to 100.0.*7 MHz.*77.0 to 96.0",
}


def shows(text, *patterns):
    assert re.search(".*".join(patterns), text, re.DOTALL), text


def test_every_case_has_a_test():
    tested = {*READ, *REFUSED, *CAPPED, *INITIALISED, "tiny-lower-bound", "transmitter-decimal-commas"}
    assert {path.name for path in CASES.iterdir() if path.is_dir()} == tested


@pytest.mark.parametrize("case", READ)
def test_read(cli, case):
    shown = cli("check", CASES / case)
    shows(shown, *READ[case])
    assert ("warning" in shown) != ("ready to run" in shown)


@pytest.mark.parametrize("case", REFUSED)
def test_refused_with_a_hint_that_works(cli, tmp_path, case):
    message, (cause, mended) = cli("check", CASES / case, code=1), REFUSED[case]
    shows(message, cause)
    if mended:
        folder = shutil.copytree(CASES / case, tmp_path / "copy")
        (name,) = (path.name for path in folder.glob("field/*.csv"))
        text, hint = (folder / "campaign.yaml").read_text(), re.search(r"`(\w+: [^`]+)`", message)[1]
        crs = "".join(f"{setting}, " for setting in re.findall(r"crs: EPSG:\d+", text))
        entry = f"{{file: field/{name}, {crs}{hint}}}"
        text = re.sub(rf"(?m)(?<=  - ).*{name}.*$|field/\*", lambda _: entry, text)
        (folder / "campaign.yaml").write_text(text, encoding="utf-8")
        shows(cli("check", folder), mended)


def test_the_hints_that_offer_a_choice_work(cli, tmp_path):
    for case, name, setting, expected in (
        ("two-crews-gpx", "log.csv", "track: field/crew1.gpx", NEAR),
        ("thousands-point-xlsx", "r.xlsx", "decimal: ','", "3 MHz, 2 readings from 1.250 to 2.500"),
    ):
        campaign = shutil.copytree(CASES / case, tmp_path / case) / "campaign.yaml"
        campaign.write_text(campaign.read_text().replace(f'"field/{name}"', f"{{file: field/{name}, {setting}}}"))
        shows(cli("check", campaign), expected)


@pytest.mark.parametrize("case", CAPPED)
def test_a_far_cell_takes_no_memory(case):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2_048_000_000,) * 2)

    shows(surfimp_cli("check", CASES / case, succeeds=False, preexec_fn=cap, timeout=60), CAPPED[case])


@pytest.mark.parametrize("case", INITIALISED)
def test_init_lists_every_file_and_its_stubs_work(cli, tmp_path, case):
    shutil.copytree(CASES / case / "field", tmp_path / "field")
    cli("init", ".", "field", "--transmitter", "51.36,106.56")
    text = (tmp_path / "campaign.yaml").read_text(encoding="utf-8")
    assert all(f'"field/{path.name}"' in text for path in tmp_path.glob("field/*"))
    (tmp_path / "campaign.yaml").write_text(text.replace("\n    # ", "\n    "), encoding="utf-8")
    shows(cli("check", "campaign.yaml"), INITIALISED[case])


def test_a_transmitter_with_decimal_commas(cli):
    assert "decimal commas" in cli(
        "init", ".", CASES / "transmitter-decimal-commas/field", "--transmitter", "60,1,18,5", code=1
    )
    assert "more than any transmitter gives" in cli("check", CASES / "transmitter-decimal-commas")


def test_a_tiny_lower_bound():
    row = pick(surfimp.fit(CASES / "tiny-lower-bound").layers, parameter="conductivity_s_m")
    assert (row["status"], row["value"]) == ("resolved", pytest.approx(2e-6, rel=0.2))


def test_each_sheets_soil_is_its_own_and_no_drill_is_sent_after_a_permittivity():
    result = surfimp.fit(CASES / "sheet-per-radial")
    for path, truth in (("Radial 45", 0.006), ("Radial 135", 0.010)):
        assert pick(result.layers, path=path, parameter="conductivity_s_m")["value"] == pytest.approx(truth, rel=0.1)
    assert not result.paths["advice"].str.contains("drill").any()
