"""How much the priors of `earth/judgement.py` matter: the trials again, with them multiplied and divided by three.

    python benchmarks/judgement.py [--paths 14] [--seed 400]

A probability is changed by its odds. The sizes are those of the gear's faults and of uneven ice.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import single_thread  # noqa: F401

# isort: split
import pandas as pd

from surfimp.earth import judgement

TRIALS = ("clean", "drift", "meter_scale", "overload", "several", "salty_ice, bare")
FACTOR = 3.0
VARIANTS = {
    "as they are": (1, 1),
    "probabilities × 3": (FACTOR, 1),
    "probabilities ÷ 3": (1 / FACTOR, 1),
    "sizes × 3": (1, FACTOR),
    "sizes ÷ 3": (1, 1 / FACTOR),
}
PROBABILITIES = ("CORRELATED_PROBABILITY", "UNEVEN_PROBABILITY", "SHORT_RANGE_ABSENT", "BEYOND_A_BOUND")
OPTIONAL_PARTS = ("SALTY_ICE", "FRESH_LAYER", "SLUSH")
SIZES = ("DRIFT_SD_DB", "DRIFT_BEND_SD_DB", "STEP_SD_DB", "SCALE_SD", "MAST_OFFSET_SD_M")
LISTS_OF_SIZES = ("SHORE_LENGTHS_M", "SMOOTH_SIZES_DB", "UNEVEN_SHARES")


def change_judgement(odds_factor: float, size_factor: float) -> None:
    """Change the numbers in a new process, before any module that reads them has been imported."""

    def changed(probability: float) -> float:
        return odds_factor * probability / (1 - probability + odds_factor * probability)

    for cause, probability in judgement.FAULT_PROBABILITIES.items():
        judgement.FAULT_PROBABILITIES[cause] = changed(probability)
    for name in PROBABILITIES:
        setattr(judgement, name, changed(getattr(judgement, name)))
    for name in OPTIONAL_PARTS:
        chance, *ranges = getattr(judgement, name)
        setattr(judgement, name, (changed(chance), *ranges))
    for name in SIZES:
        setattr(judgement, name, size_factor * getattr(judgement, name))
    for name in LISTS_OF_SIZES:
        setattr(judgement, name, tuple(size_factor * size for size in getattr(judgement, name)))


def one_path(job: tuple[str, str, int, int]) -> dict:
    import trials

    return trials.one_path(job)


def study(paths: int, seed: int) -> str:
    import trials

    jobs = []
    for name in TRIALS:
        jobs += [(name, "fresh", seed, index) for index in range(paths)]
    frames = []
    for variant, factors in VARIANTS.items():
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), change_judgement, factors) as pool:
            frames.append(pd.DataFrame(pool.map(one_path, jobs, chunksize=2)).assign(variant=variant))
    return trials.table(pd.concat(frames), "variant")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--paths", type=int, default=14)
    parser.add_argument("--seed", type=int, default=400)
    given = parser.parse_args()
    print(f"Simulated paths\n{study(given.paths, given.seed)}")
