"""Simulated paths with known truth, from the exact field, and the two peers that fits are held against."""

import math
from dataclasses import dataclass

import lmfit
import numpy as np
from scipy.special import wofz

import surfimp
from surfimp.earth.ground import Ground
from surfimp.earth.parameters import Parameter
from surfimp.earth.paths import PathData, Profile

ICE_S_M, WATER_PERMITTIVITY = 1e-5, 80.0
PERMITTIVITY_PRIOR = (3.6, 0.3)
GROUND = Ground.plain(
    (
        Parameter("ice", "thickness_m", 0.05, 5.0),
        Parameter("ice", "permittivity", 1.0, 1e4, *PERMITTIVITY_PRIOR),
        Parameter("ice", "conductivity_s_m", ICE_S_M, ICE_S_M),
        Parameter("water", "thickness_m", math.inf, math.inf),
        Parameter("water", "permittivity", WATER_PERMITTIVITY, WATER_PERMITTIVITY),
        Parameter("water", "conductivity_s_m", 0.1, 10.0),
    )
)
# Frequencies in Hz, and the nearest and farthest reading in metres.
DESIGNS = {
    "lake": ((279e3, 3e6, 6e6, 10e6), 150.0, 5e3),
    "short HF": ((10e6, 12.5e6, 15e6), 40.0, 1.2e3),
    "MF": ((800e3, 2e6, 4e6), 500.0, 25e3),
    "one HF": ((7e6,), 200.0, 8e3),
    "LF": ((150e3, 279e3), 1e3, 20e3),
}


@dataclass(frozen=True)
class Case:
    path: PathData
    truth: np.ndarray
    """Thickness, permittivity of the ice, conductivity of the water."""
    covariances: list[np.ndarray]


def layers_of(truth: np.ndarray) -> list[surfimp.Layer]:
    return [surfimp.Layer(truth[0], truth[1], ICE_S_M), surfimp.Layer(math.inf, WATER_PERMITTIVITY, truth[2])]


def exact_dbuv_m(frequency_hz: float, truth: np.ndarray, distance_m: np.ndarray) -> np.ndarray:
    return 20 * np.log10(3e8 / distance_m * np.abs(surfimp.exact_field(frequency_hz, layers_of(truth), distance_m)[0]))


def simulate(
    rng: np.random.Generator,
    design: str = "lake",
    noise_db: float = 0.5,
    outliers: float = 0.02,
    correlated: bool = False,
    thickness_m: tuple[float, float] = (0.5, 1.3),
    readings: int = 40,
) -> Case:
    """Correlated noise has 50 to 90 % of its variance in a part with a range of 3 to 20 % of the path."""
    frequencies, nearest_m, farthest_m = DESIGNS[design]
    thickness, conductivity = np.exp(rng.uniform(*np.log([thickness_m, (0.7, 6.0)]).T))
    truth = np.array([thickness, rng.normal(*PERMITTIVITY_PRIOR), conductivity])
    share, reach_m = (correlated * rng.uniform(0.5, 0.9), farthest_m * np.exp(rng.uniform(*np.log([0.03, 0.2]))))
    profiles, covariances = [], []
    for frequency_hz in frequencies:
        distance = np.sort(rng.uniform(nearest_m, farthest_m, readings))
        kinship = np.exp(-np.abs(distance[:, None] - distance) / reach_m)
        covariances.append(noise_db**2 * ((1 - share) * np.eye(readings) + share * kinship))
        noise = np.linalg.cholesky(covariances[-1]) @ rng.normal(size=readings)
        noise += (rng.random(readings) < outliers) * rng.choice([-1, 1], readings) * rng.uniform(3, 15, readings)
        field = exact_dbuv_m(frequency_hz, truth, distance) + rng.uniform(-30, 0) + noise
        profiles.append(Profile(frequency_hz, distance, field))
    return Case(PathData("simulated", GROUND, tuple(profiles)), truth, covariances)


def cramer_rao_covariance(case: Case) -> np.ndarray:
    """The least covariance of the three parameters: exact field, noise known, levels unknown, no outliers."""
    information = np.diag([0, PERMITTIVITY_PRIOR[1] ** -2, 0]) + 1e-12 * np.eye(3)
    for profile, covariance in zip(case.path.profiles, case.covariances, strict=True):
        fields = [
            exact_dbuv_m(profile.frequency_hz, case.truth * (1 + 1e-4 * step), profile.distance_m)
            for step in np.eye(4, 3, -1)
        ]
        slopes = np.c_[((fields[1:] - fields[0]).T / (1e-4 * case.truth)), np.ones(len(covariance))]
        of_profile = slopes.T @ np.linalg.solve(covariance, slopes)
        information += of_profile[:3, :3] - np.outer(of_profile[:3, 3], of_profile[3, :3]) / of_profile[3, 3]
    return np.linalg.inv(information)


def plain_lmfit(path: PathData) -> lmfit.Parameters:
    """What one would write first: the flat asymptotics, least squares, one start, covariance errors."""
    parameters = lmfit.Parameters()
    parameters.add("thickness", 1.0, min=0.05, max=5)
    parameters.add("permittivity", PERMITTIVITY_PRIOR[0], min=1.5, max=10)
    parameters.add("conductivity", 1.0, min=0.1, max=10)
    for index in range(len(path.profiles)):
        parameters.add(f"level{index}", -10.0)

    def residuals(given: lmfit.Parameters) -> np.ndarray:
        values = list(given.valuesdict().values())
        parts = [[(values[1] - PERMITTIVITY_PRIOR[0]) / PERMITTIVITY_PRIOR[1]]]
        for profile, level in zip(path.profiles, values[3:], strict=True):
            delta = surfimp.parabolic_impedance(surfimp.pole_impedance(profile.frequency_hz, layers_of(values)))
            phase = 2 * math.pi * profile.frequency_hz / 299_792_458 * profile.distance_m
            root = np.sqrt(0.5j * phase) * delta
            field = (1 + 1j * math.sqrt(math.pi) * root * wofz(root)) * (1 + 1j / phase - phase**-2)
            parts.append((20 * np.log10(3e8 / profile.distance_m * np.abs(field)) + level - profile.field_dbuv_m) / 0.5)
        return np.concatenate(parts)

    return lmfit.minimize(residuals, parameters).params
