"""The simulated campaigns kept beside the checkout, against their truth."""

import pandas as pd
import pytest
from helpers import holds, pick, thickness

from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data
from surfimp.readers.survey.paths import fit_settings_of, paths_of
from surfimp.stages.derive.path_rows import path_rows
from surfimp.stages.paths import fit_path


def fits(shared, name):
    campaign = load_campaign(shared / "campaigns" / name)
    truth = pd.read_csv(shared / "campaigns" / name / "truth.csv").drop_duplicates("path").set_index("path")
    for path, _ in paths_of(campaign.spec, read_field_data(campaign).rows):
        rows = path_rows(path, *fit_path(path, fit_settings_of(campaign.spec)))
        yield {table: pd.DataFrame(table_rows) for table, table_rows in rows.items()}, truth.loc[path.name]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "within"), [("lake_radials", 0.15), ("arctic_long", 0.12), ("rough_ice", 0.12)])
def test_thickness(shared, name, within):
    for tables, truth in fits(shared, name):
        assert thickness(tables)["value"] == pytest.approx(truth["thickness_m"], rel=within)


def test_itu_grwave(shared):
    for tables, truth in fits(shared, "itu_grwave"):
        soil = pick(tables["layers"], parameter="conductivity_s_m")
        assert soil["value"] == pytest.approx(truth["soil_s_m"], rel=0.03)


def test_weak_lf(shared):
    for tables, truth in fits(shared, "weak_lf"):
        free = pick(tables["impedance"], source="profile")
        assert free["status"] == "unresolved"
        assert all(holds(free, truth[part], part) for part in ("delta_re", "delta_im"))


@pytest.mark.slow
def test_ice_edge(shared):
    for tables, truth in fits(shared, "ice_edge"):
        ice = pick(tables["sections"], parameter="thickness_m", start_m=0)
        assert ice["end_m"] == pytest.approx(1e3 * truth["edge_km"], abs=500)
        assert ice["value"] == pytest.approx(truth["thickness_m"], rel=0.12)
