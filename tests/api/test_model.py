"""`GroundWaveModel` as any other lmfit model. All data are simulated."""

import pickle

import lmfit
import numpy as np
import pytest
import yaml
from helpers import GROUND_YAML, exact_profiles, frame_of, lake

import surfimp

GROUND = yaml.safe_load(GROUND_YAML)["ground"]
ROWS = frame_of(exact_profiles(lake()))
FIELD = ROWS["field_dbuv_m"].to_numpy()
WHERE = {"frequency_hz": 1e3 * ROWS["frequency_khz"].to_numpy(), "distance_m": ROWS["distance_m"].to_numpy()}


@pytest.fixture(scope="module")
def fitted():
    model = surfimp.GroundWaveModel(GROUND, earth="flat")
    return model.fit(FIELD, model.guess(FIELD, **WHERE), **WHERE)


def test_it_and_its_results_pickle(fitted):
    back = pickle.loads(pickle.dumps(fitted))
    assert back.params["ice_thickness_m"].value == pytest.approx(1, abs=0.05)
    np.testing.assert_array_equal(back.eval(), fitted.best_fit)
    assert "ice_thickness_m" in back.fit_report()


def test_in_a_composite_it_keeps_to_its_prefix(fitted):
    other = surfimp.GroundWaveModel(GROUND, earth="flat", prefix="b_")
    parameters = other.make_params(ice_thickness_m=2, water_conductivity_s_m=1, level_db=-5)
    alone = other.eval(parameters, **WHERE)
    both = fitted.model + other + lmfit.models.LinearModel(prefix="c_")
    parameters = parameters + fitted.params + lmfit.create_params(c_slope=1, c_intercept=0)
    assert both.eval(parameters, x=3.0, **WHERE) == pytest.approx(fitted.best_fit + alone + 3)


def test_nan_policy_holds_for_distances(fitted):
    where = WHERE | {"distance_m": np.where(np.arange(len(FIELD)) == 5, np.nan, WHERE["distance_m"])}
    assert surfimp.GroundWaveModel(GROUND, nan_policy="omit").fit(FIELD, fitted.params, **where).ndata == len(FIELD) - 1
    with pytest.raises(ValueError, match="NaN"):
        fitted.model.fit(FIELD, fitted.params, **where)


def test_unknown_keywords_are_refused(fitted):
    with pytest.raises(TypeError, match="'rx_height'"):
        surfimp.GroundWaveModel(GROUND, rx_height=2)
    with pytest.raises(TypeError, match="'ice_thickness'"):
        fitted.eval(ice_thickness=2)
    with pytest.raises(TypeError, match="'level'"):
        fitted.model.guess(FIELD, level=2, **WHERE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("prefix", ["", "a_"])
def test_a_keyword_of_fit_starts_a_level_and_does_not_pin_it(prefix):
    model = surfimp.GroundWaveModel(GROUND, earth="flat", prefix=prefix)
    start = model.make_params(ice_thickness_m=1, water_conductivity_s_m=2, level_db=-20)
    free = model.fit(FIELD, start, level_db_3000000=-17, **WHERE)
    assert free.init_params[f"{prefix}level_db_3000000"].value == -17
    assert free.params[f"{prefix}level_db_3000000"].value == pytest.approx(-20, abs=0.5)
    assert f"{prefix}level_db_3000000" not in start
    held = model.fit(FIELD, free.params, level_db_3000000=lmfit.Parameter("any", -19.5, vary=False), **WHERE)
    assert (held.params[f"{prefix}level_db_3000000"].value, held.nvarys) == (-19.5, free.nvarys - 1)


def test_a_frequency_that_was_not_seen_has_no_level(fitted):
    with pytest.raises(ValueError, match="add level_db_5000000"):
        fitted.eval(frequency_hz=5e6)
    assert fitted.eval(frequency_hz=5e6, level_db=3) == pytest.approx(fitted.eval(frequency_hz=5e6, level_db=0) + 3)
