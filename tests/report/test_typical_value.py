"""The survey's typical value counts every path that fits, and its interval holds. All values are simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import pick

from surfimp.earth.tables import as_tables
from surfimp.stages.derive.gathering import hole_rows
from surfimp.stages.derive.summaries import median_interval, summaries

THICKNESS = {"layer": "ice", "role": "ice", "parameter": "thickness_m"}
THICK = {"status": "resolved", "value": 1.25, "median": 1.25, "value_lo": 1.1, "value_hi": 1.4, "exceeds": 1.1}
THIN = {"status": "unresolved", "median": 0.75, "value_lo": 0.45, "value_hi": 1.0, "exceeds": 0.45}
BLIND = {"status": "unresolved", "median": 0.5, "value_lo": 0.05, "value_hi": 5.0}


def summary_of(estimates, sections=()):
    layers = pd.DataFrame([THICKNESS | {"path": str(index)} | row for index, row in enumerate(estimates)])
    paths = layers[["path"]].assign(ground_changes=layers["path"].isin([row["path"] for row in sections]))
    tables = as_tables({"layers": layers, "paths": paths, "sections": pd.DataFrame(list(sections))}, True)
    return pick(summaries(tables)["layer_summary"], layer="ice")


def test_thin_paths_count_though_they_are_not_resolved():
    row = summary_of([THICK] * 3 + [THIN] * 3 + [{"status": "misfit", "value": 4.0}])
    assert row[["value", "value_min", "value_max"]].tolist() == pytest.approx([1.0, 0.75, 1.25])
    assert row[["paths", "paths_fitted", "paths_tried"]].tolist() == [3, 6, 7]


def test_one_good_path_does_not_speak_for_many_that_say_nothing():
    row = summary_of([THICK] + [BLIND] * 4)
    assert (row["status"], np.isnan(row["value"]), row["value_lo"], row["value_min"]) == (
        "unresolved",
        True,
        0.05,
        1.25,
    )


def test_a_path_of_several_stretches_counts_by_their_mean():
    stretches = [THICK | {"start_m": 0, "end_m": 1000}, THIN | {"start_m": 1000, "end_m": 4000}]
    row = summary_of([{"status": "misfit"}, THICK], [THICKNESS | {"path": "0"} | stretch for stretch in stretches])
    assert row["value_min"] == pytest.approx((1.25 + 3 * 0.75) / 4)


def test_noise_averages_down_and_a_common_error_does_not():
    ones = np.ones(100)
    assert median_interval(ones, 0.8 * ones, 1.2 * ones, 0 * ones) == pytest.approx((0.8, 1.2))
    low, high = median_interval(ones, 0.8 * ones, 1.2 * ones, ones)
    # The median of n Gaussian values has √(π / 2n) of their standard deviation.
    assert (high - low) / 2 == pytest.approx(0.2 * np.sqrt(np.pi / 200), rel=0.1)


@pytest.mark.parametrize("noise_share", [0.3, 0.9])
@pytest.mark.parametrize("truths", [[1.0] * 9, [0.75] * 3 + [1.25] * 3, np.linspace(0.6, 1.4, 12)])
def test_the_interval_holds_the_true_median(truths, noise_share):
    rng, sd, count = np.random.default_rng(5), 0.06, len(truths)
    held = []
    for _ in range(200):
        errors = np.sqrt(noise_share) * rng.standard_normal(count) + np.sqrt(1 - noise_share) * rng.standard_normal()
        medians = truths + sd * errors
        low, high = median_interval(medians, medians - 1.96 * sd, medians + 1.96 * sd, np.full(count, noise_share))
        held.append(low <= np.median(truths) <= high)
    assert np.mean(held) >= 0.92


@pytest.mark.parametrize(
    ("radio", "drilled_m", "agrees"),
    [
        (THICK, 1.2, True),
        (THICK, 0.6, False),
        (THICK | {"status": "prior", "exceeds": np.nan}, 1.2, None),
        ({"status": "bounded", "limit": "lower", "value_lo": 0.8, "value_hi": 5.0}, 1.2, None),
        ({"status": "bounded", "limit": "lower", "value_lo": 0.8, "value_hi": 5.0}, 0.4, False),
    ],
)
def test_only_what_the_readings_set_is_checked_against_a_hole(radio, drilled_m, agrees):
    place = {"path": "a", "layer": "ice"}
    holes = pd.DataFrame([place | {"distance_m": np.nan, "thickness_m": drilled_m, "thickness_sd_m": 0.02}])
    assert hole_rows(holes, pd.DataFrame([place | radio]))["agrees"].tolist() == [agrees]
