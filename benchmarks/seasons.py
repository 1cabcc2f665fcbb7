"""How well simulated seasons are followed: each survey's thickness, each change, and the latest lower limit.

    python benchmarks/seasons.py [FIRST_SEED [SEASONS]]

A season has three surveys of three radials, over ice of about 1 m. Between two of them the ice grows or melts by 30 %,
and between the other two it stays as it is. Its permittivity is drawn for each season, and the fits have only the
`lake-ice` preset's prior. Every second season has uneven ice. One walk in five has a fault of the gear.
The seeds below 500 were used in development.
"""

import datetime
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import single_thread  # noqa: F401

# isort: split
import field_trials
import numpy as np
import pandas as pd
from limits import lower_limit_at

import surfimp
from surfimp.cli.arguments import parse_ground
from surfimp.design.simulation import Simulation, write_campaign

DATES = [datetime.date(2026, month, 10) for month in (1, 2, 3)]
CHANGE, FAULTY_SHARE = 0.3, 0.2
ICE = "layer == 'ice' and parameter == 'thickness_m'"


def simulate(folder: Path, seed: int) -> set[tuple[str, str]]:
    """Write one season's campaign. Returns the survey and the path of each walk that has a fault."""
    rng = np.random.default_rng([seed, 3])
    design = field_trials.DESIGNS["fresh" if seed >= 500 else "tuning"]
    design = design[seed % len(design)]
    factors = rng.permutation([1, 1 + CHANGE * rng.choice([-1, 1])])
    thicknesses_m = rng.uniform(0.85, 1.15) * np.cumprod([1, *factors])
    layers = [f"1,{rng.uniform(3.15, 3.95)},1e-5", f"80,{field_trials.log_uniform(rng, 0.8, 5)}"]
    simulation = Simulation(
        parse_ground(layers).central(),
        design.frequencies_hz,
        length_m=design.farthest_m,
        paths=3,
        readings=design.readings,
        noise_db=design.noise_db,
        variation=rng.uniform(0.05, 0.12) if seed % 2 else 0.0,
        seed=seed,
        season=list(zip(DATES, thicknesses_m, strict=True)),
    )
    write_campaign(folder, simulation)
    faulty = set()
    for date in DATES:
        file = folder / f"measurements-{date}.csv"
        rows = pd.read_csv(file, comment="#")
        for path, walk in rows.groupby("path"):
            if rng.random() < FAULTY_SHARE:
                faulty.add((str(date), path))
                add_fault = field_trials.fault(rng.choice(field_trials.GEAR[:4]), design, rng)
                for index, (_, profile) in enumerate(walk.groupby("frequency_khz")):
                    way = np.linspace(0, 1, len(profile))
                    rows.loc[profile.index, "field_dbuv_m"] = add_fault(profile["field_dbuv_m"].to_numpy(), way, index)
        rows.round(6).to_csv(file, index=False)
    return faulty


def season(seed: int) -> dict[str, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder = Path(scratch)
        faulty = simulate(folder, seed)
        result = surfimp.fit(folder / "campaign.yaml", "lake-ice", snow_m=0)
        truth = pd.read_csv(folder / "truth.csv").set_index(["survey", "path"])["thickness_m"]
        limit = result.map("ice_thickness_m_lo")
        if (folder / "truth_map.csv").exists():
            places = pd.read_csv(folder / "truth_map.csv").query(f"survey == '{DATES[-1]}'")
            least_m, true_m = lower_limit_at(limit, places), places["thickness_m"].to_numpy()
        else:
            least_m, true_m = limit["value"].to_numpy().ravel(), truth.iloc[-1]

    def true_at(rows: pd.DataFrame, survey_column: str) -> np.ndarray:
        return truth[pd.MultiIndex.from_frame(rows[[survey_column, "path"]])].to_numpy()

    paths, changes, surveys = (table.query(ICE) for table in (result.layers, result.changes, result.surveys))
    changes = changes.assign(
        clean=[
            faulty.isdisjoint({(row.survey, row.path), (row.earlier_survey, row.path)}) for row in changes.itertuples()
        ]
    )
    return {
        "paths": paths.assign(truth=true_at(paths, "survey")),
        "surveys": surveys.assign(truth=surveys["survey"].map(truth.groupby("survey").median())),
        "changes": changes.assign(truth=true_at(changes, "survey") - true_at(changes, "earlier_survey")),
        "limit": pd.DataFrame({"holds": [(least_m <= true_m)[np.isfinite(least_m)].mean()]}),
    }


def held(rows: pd.DataFrame, column: str) -> str:
    """The share of the rows with an interval, in which that interval holds the truth."""
    rows = rows[rows[f"{column}_lo"].notna()]
    return f"{rows['truth'].between(rows[f'{column}_lo'], rows[f'{column}_hi']).mean():.1%} of {len(rows)}"


def report(seasons: list[dict[str, pd.DataFrame]]) -> None:
    def joined(name: str) -> pd.DataFrame:
        return pd.concat([tables[name] for tables in seasons], ignore_index=True)

    paths, surveys, changes, limit = map(joined, ("paths", "surveys", "changes", "limit"))
    changed, unchanged = changes[changes["truth"] != 0], changes[changes["truth"] == 0]
    seen = changed["verdict"] == np.where(changed["truth"] > 0, "increased", "decreased")
    print(f"Simulated seasons: {len(seasons)}")
    print(f"a path's thickness is held on {held(paths[paths['status'] != 'misfit'], 'value')}")
    print(f"a survey's median thickness on {held(surveys, 'value')}")
    print(f"a change on {held(changes, 'change')}")
    print(f"a change of 30 % is seen on {seen.mean():.1%} of {len(changed)} paths")
    print(f"  growth on {seen[changed['truth'] > 0].mean():.1%}, and melt on {seen[changed['truth'] < 0].mean():.1%}")
    print(f"  with no fault on either walk, on {seen[changed['clean']].mean():.1%} of {changed['clean'].sum()}")
    print(f"  the rest: {changed.loc[~seen, 'verdict'].value_counts().to_dict()}")
    false_share = unchanged["verdict"].isin(["increased", "decreased"]).mean()
    print(f"unchanged ice is called changed on {false_share:.1%} of {len(unchanged)}")
    print(f"the latest lower limit holds at {limit['holds'].mean():.1%} of places; at worst {limit['holds'].min():.1%}")


if __name__ == "__main__":
    first, count = (*map(int, sys.argv[1:]), *(500, 16)[len(sys.argv) - 1 :])
    with ProcessPoolExecutor(2) as pool:
        report(list(pool.map(season, range(first, first + count))))
