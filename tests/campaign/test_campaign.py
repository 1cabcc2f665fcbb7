import pytest
from helpers import GROUND_YAML, MAST_YAML, write_campaign

from surfimp.campaign import limits
from surfimp.campaign.grounds import ground_of
from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data

GOOD = f"format: 1\n{MAST_YAML}measurements: [m.csv]\n{GROUND_YAML}"
TABLE = "path,frequency_khz,distance_km,field_dbuv_m\na,900,3,98.6\n"


def load(folder, text):
    (folder / "m.csv").write_text(TABLE)
    (folder / "campaign.yaml").write_text(text)
    return load_campaign(folder / "campaign.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("measurements", "measurments", r"line 3: measurments: unknown key; did you mean 'measurements'"),
        ("thickness_m", "thicknes_m", r"line 5: .*did you mean 'thickness_m'"),
        ("min: 0.05", "mni: 0.05", r"line 5: .*did you mean 'min'"),
        ("min: 0.05", "min: 6", r"line 5: .*min \(6\) must be below max"),
        ("min: 0.05", "min: -1", r"line 5: .*must be from 0"),
        ("permittivity: 80", "permittivity: 0.5", r"line 6: .*must be from 1"),
        ("permittivity: 80", "permittivity: wet", r"line 6: .*valid number.*'wet'"),
        ("permittivity: 80", "permittivity: .nan", r"line 6: "),
        ("permittivity: 80", "thickness_m: 3, permittivity: 80", r"half-space"),
        ("latitude: 51.36", "latitude: 106", r"line 2: transmitters\[1\].latitude"),
        ("format: 1", "format: 2", r"line 1: .*reads format 1"),
        ("format: 1", "format: 1\nformat: 1", r"line 2: .*twice"),
        ("format: 1", "format: 1\nearth: round", r"line 2: earth: should be 'flat' or 'sphere'"),
        ("[m.csv]", "[m.csv", r"line \d: not valid YAML"),
        ("[m.csv]", "[absent.csv]", r"line 3: .*no file matches 'absent.csv'"),
        ("format: 1", "format: 1\npaths: {b: {}}", r"line 2: paths.b: no file has a path"),
        ("[m.csv]", "[" * 5000, r"line 3: nested deeper"),
    ],
)
def test_mistakes_are_named_with_their_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"(?s)campaign.yaml.*{message}"):
        read_field_data(load(tmp_path, GOOD.replace(old, new)))


def test_aliases_work_but_cannot_explode(tmp_path):
    shared = load(tmp_path, GOOD.replace("ground:", "ground: &ice") + "paths: {a: {ground: *ice}}\n").spec
    assert shared.paths["a"].ground == shared.ground
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(9))
    with pytest.raises(InputError, match="limit"):
        load(tmp_path, GOOD + bomb)


def test_size_limits(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="larger than the limit"):
        load(tmp_path, GOOD + "#" * 2_000_000)
    campaign = load(tmp_path, GOOD)
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    with pytest.raises(InputError, match=r"m\.csv: more rows"):
        read_field_data(campaign)
    with (tmp_path / "m.csv").open("r+b") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"m\.csv: larger than the limit"):
        read_field_data(campaign)


def test_names_that_yaml_would_take_for_numbers_stay_text(tmp_path):
    assert load(tmp_path, GOOD.replace("id: tx", "id: 007")).spec.transmitters[0].id == "007"


def test_standard_sea_water_has_its_defined_conductivity(tmp_path):
    text = GOOD.replace("conductivity_s_m: {min: 0.1, max: 10}", "salinity_psu: 35, temperature_c: 15")
    assert ground_of(load(tmp_path, text).spec.ground).free[-1].mean == pytest.approx(4.2914, abs=1e-3)


def test_a_glob_reads_each_file_once_and_a_named_file_keeps_its_settings(tmp_path):
    files = {"a.csv": TABLE, "b[1].csv": "distance_km,field_dbuv_m\n4,90\n", "~$a.csv": "junk"}
    body = "measurements: ['*.csv', a.csv, {file: 'b[1].csv', defaults: {frequency_khz: 500}}]"
    rows = read_field_data(load_campaign(write_campaign(tmp_path, body, files))).rows
    assert rows[["path", "frequency_hz"]].to_numpy().tolist() == [["a", 9e5], ["b[1]", 5e5]]
