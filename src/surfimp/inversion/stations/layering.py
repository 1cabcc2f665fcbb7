"""Whether any layered ground at all can give one station's soundings.

Errors are [frequency, part], where the two parts are ln|δ| and the phase in radians.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc

from surfimp.earth import judgement
from surfimp.inversion.likelihood.binning import MAD_TO_SD
from surfimp.physics.constants import ComplexArray, FloatArray

# Under this |δ| the ground is thin against the wavelength, and the form in `no_layers_fit` holds to this share.
_THIN_DELTA, _FORM_ERROR = 0.1, 0.02
_LEAST_FREQUENCIES = 3
# With this many frequencies, a station's noise can be told from its own curve.
_FREQUENCIES_FOR_NOISE = 8
# No value counts for more standard deviations than this, which is just enough to flag a lone frequency.
_MOST_SIGMAS = 3.8
# Relaxation rates, in the band's own middle frequency: four a decade, and far past the band at each end.
_RATES = np.r_[0, np.logspace(-5, 5, 41)]


def polarisations_differ(first: FloatArray, second: FloatArray, errors: FloatArray) -> str:
    """Why a station's two polarisations cannot come from layers, over which they are equal; or "" if they can.

    `first` and `second` are ln δ [frequency, part], and `errors` are those of their difference. The test is χ².
    """
    gaps = first - second
    if not len(gaps):
        return ""
    # One station may be noisier than the rest, and a few of its values wild. Neither is a sign of the ground.
    if len(gaps) >= _FREQUENCIES_FOR_NOISE:
        noise = MAD_TO_SD / np.sqrt(2) * np.median(np.abs(np.diff(gaps, axis=0)), axis=0)
        errors = np.maximum(errors, noise)
    chi_square = np.minimum((gaps / errors) ** 2, _MOST_SIGMAS**2).sum()
    if chdtrc(gaps.size, chi_square) > judgement.NOT_LAYERED_BELOW:
        return ""
    log_modulus_gap, phase_gap_rad = np.sqrt(np.mean(gaps**2, axis=0))
    return (
        f"its two polarisations differ by a factor of {np.exp(2 * log_modulus_gap):.2g} in resistivity and by "
        f"{np.degrees(phase_gap_rad):.0f}°, which layers cannot cause"
    )


def no_layers_fit(frequency_hz: FloatArray, deltas: ComplexArray, errors: FloatArray) -> str:
    """Why no layers at all can give a station's `deltas` [frequency], or "" if some can.

    Any thin layers give δ = −if (a + Σ aₙ/(bₙ − if)), with no coefficient negative (Parker's D⁺). For fixed rates bₙ
    that is a non-negative least-squares fit, and its misses are tested by χ².
    """
    is_thin = np.abs(deltas) < _THIN_DELTA
    if is_thin.sum() < _LEAST_FREQUENCIES:
        return ""
    middle_hz = np.exp(np.log(frequency_hz[is_thin]).mean())
    minus_if = -1j * frequency_hz[is_thin, None] / middle_hz
    sd = np.hypot(errors[is_thin], _FORM_ERROR)
    # Each term is divided by the measured δ, so the sum should be 1 + 0i at every frequency.
    terms = np.c_[minus_if, minus_if / (_RATES + minus_if)] / deltas[is_thin, None]
    design = np.vstack([terms.real / sd[:, :1], terms.imag / sd[:, 1:]])
    design /= np.linalg.norm(design, axis=0)
    target = np.r_[1 / sd[:, 0], np.zeros(len(sd))]
    coefficients, _ = nnls(design, target, maxiter=50 * design.shape[1])
    # The fit is linear in δ, and the errors are in its logarithm.
    fitted_over_measured = (design @ coefficients).reshape(2, -1).T * sd @ [1, 1j]
    misses = np.log(fitted_over_measured + 1e-12)
    chi_square = float(((np.c_[misses.real, misses.imag] / sd) ** 2).sum())
    if chdtrc(sd.size, chi_square) > judgement.NOT_LAYERED_BELOW:
        return ""
    return f"no layers give its curve: the best miss it by {np.sqrt(chi_square / sd.size):.1f} standard deviations, rms"
