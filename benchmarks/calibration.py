"""Do the 95 % intervals hold the truth? Simulated paths only.

python benchmarks/calibration.py [PATHS [SEED]]
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor

import single_thread  # noqa: F401

# isort: split
import numpy as np
import pandas as pd
import surveys

import surfimp
from surfimp.earth.paths import FitSettings
from surfimp.stages.derive.path_rows import path_rows
from surfimp.stages.paths import fit_path

NOISES = ("white", "outliers", "correlated")
DERIVED = (
    "eps_eff",
    "sigma_eff_s_m",
    "phase_velocity_over_c",
    "height_in_air_m",
    "depth_in_ground_m",
    "attenuation_db_km",
)


def one_path(seed: tuple[int, int], with_peers: bool = True) -> list[dict]:
    """A record for every interval that surfimp gives on one simulated path."""
    rng = np.random.default_rng(seed)
    design, noise = list(surveys.DESIGNS)[seed[1] % 5], NOISES[seed[1] % 3]
    thickest_m = 1.6 if design == "short HF" else 2.5
    case = surveys.simulate(
        rng, design, rng.uniform(0.3, 1.0), 0.03 * (noise != "white"), noise == "correlated", (0.3, thickest_m)
    )
    settings = FitSettings(earth_radius_m=math.inf)
    tables = path_rows(case.path, *fit_path(case.path, settings))
    records = []

    def record(group: str, name: str, row: dict, column: str, truth: float, **more: float) -> None:
        low, high = row[f"{column}_lo"], row[f"{column}_hi"]
        facts = {"design": design, "noise": noise, "seed": seed[1], "status": row["status"], "width": high - low}
        records.append({"group": group, "name": name, "held": low <= truth <= high, **facts, **more})

    bounds = 3.92 * np.sqrt(np.diag(surveys.cramer_rao_covariance(case))) if with_peers else np.full(3, np.nan)
    plain = surveys.plain_lmfit(case.path) if with_peers else {}
    fitted = {(row["layer"], row["parameter"]): row for row in tables["layers"]}
    for index, key in ((0, ("ice", "thickness_m")), (2, ("water", "conductivity_s_m"))):
        name = key[1].split("_")[0]
        peer = plain.get(name)
        peer_held = bool(peer is not None and peer.stderr and abs(peer.value - case.truth[index]) < 1.96 * peer.stderr)
        record(name, name, fitted[key], "value", case.truth[index], bound=bounds[index], lmfit_held=peer_held)
    reduced = case.truth[0] * (1 - 1 / case.truth[1])
    record("h(1 − 1/ε)", "reduced", fitted["ice", "reduced_thickness_m"], "value", reduced)
    for impedance, derived in zip(tables["impedance"], tables["derived"], strict=True):
        delta = surfimp.pole_impedance(impedance["frequency_hz"], surveys.layers_of(case.truth))
        parts = {"re": delta.real, "im": delta.imag, "abs": abs(delta), "phase_deg": np.degrees(np.angle(delta))}
        for part, value in parts.items():
            record(f"δ, {impedance['source']}", part, impedance, f"delta_{part}", value)
        wave = surfimp.surface_wave(impedance["frequency_hz"], delta)
        for name in DERIVED:
            record(f"derived, {impedance['source']}", name, derived, name, getattr(wave, name))
    return records


def report(records: pd.DataFrame) -> None:
    records = records.assign(where=np.where(records["status"] == "resolved", "resolved", "elsewhere"))
    percent = {"float_format": "{:.1f}".format}
    for index in ("group", ["group", "name"]):
        table = records.pivot_table("held", index, "where", aggfunc=[lambda held: 100 * held.mean(), "size"])
        print(
            table.set_axis(["elsewhere %", "resolved %", "elsewhere n", "resolved n"], axis=1).to_string(**percent),
            "\n",
        )
    resolved = records[records["where"] == "resolved"]
    for split in ("noise", "design"):
        print((100 * resolved.pivot_table("held", "group", split)).to_string(**percent), "\n")
    layers = resolved.dropna(subset="bound")
    print("median width over the Cramér–Rao width, where resolved")
    print(
        layers.assign(ratio=layers["width"] / layers["bound"]).pivot_table("ratio", "group", "noise", "median").round(2)
    )
    print("\nlmfit's covariance errors hold the truth, % of the same paths")
    print((100 * layers.astype({"lmfit_held": float}).pivot_table("lmfit_held", "group", "noise")).to_string(**percent))
    print("\nstatus of thickness:", records[records["group"] == "thickness"]["status"].value_counts().to_dict())


if __name__ == "__main__":
    count, seed = (int(argument) for argument in [*sys.argv[1:], *["750", "700"][len(sys.argv) - 1 :]])
    with ProcessPoolExecutor(2) as pool:
        results = pool.map(one_path, [(seed, index) for index in range(count)], chunksize=10)
    print(f"{count} simulated paths\n")
    report(pd.concat(map(pd.DataFrame, results), ignore_index=True))
