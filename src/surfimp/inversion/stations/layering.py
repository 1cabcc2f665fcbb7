"""Whether any layered ground at all can give one station's soundings."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtrc

from surfimp.inversion.likelihood.binning import MAD_TO_SD
from surfimp.physics.constants import ComplexArray, FloatArray

# Chance alone flags one station in a thousand.
_FLAGGED_BELOW = 1e-3
# Under this |δ| the ground is thin against the wavelength, and the form below holds to this share.
_THIN_DELTA, _FORM_ERROR = 0.1, 0.02
_LEAST_FREQUENCIES, _TELL_THEIR_NOISE = 3, 8
# No value counts for more standard deviations than this, which is just enough to flag a lone frequency.
_WILD = 3.8
# Relaxation rates, in the band's own middle frequency: four a decade, and far past the band at each end.
_RATES = np.r_[0, np.logspace(-5, 5, 41)]


def polarisations_differ(first: FloatArray, second: FloatArray, errors: FloatArray) -> str:
    """Over layers the two are equal. Each is ln δ as [frequency, part], and `errors` are of their difference."""
    gaps = first - second
    # One station may be noisier than the rest, and a few of its values wild. Neither is a sign of the ground.
    if len(gaps) >= _TELL_THEIR_NOISE:
        errors = np.maximum(errors, MAD_TO_SD / np.sqrt(2) * np.median(np.abs(np.diff(gaps, axis=0)), axis=0))
    if not len(gaps) or chdtrc(gaps.size, np.minimum((gaps / errors) ** 2, _WILD**2).sum()) > _FLAGGED_BELOW:
        return ""
    modulus, phase = np.sqrt(np.mean(gaps**2, axis=0))
    return (
        f"its two polarisations differ by a factor of {np.exp(2 * modulus):.2g} in resistivity and by "
        f"{np.degrees(phase):.0f}°, which layers cannot cause"
    )


def no_layers_fit(frequency_hz: FloatArray, deltas: ComplexArray, errors: FloatArray) -> str:
    """Any layers give δ = −if (a + Σ aₙ/(bₙ − if)) with nothing negative (Parker's D⁺): a linear fit."""
    thin = np.abs(deltas) < _THIN_DELTA
    if thin.sum() < _LEAST_FREQUENCIES:
        return ""
    rate = -1j * frequency_hz[thin, None] / np.exp(np.log(frequency_hz[thin]).mean())
    ratios, sd = np.c_[rate, rate / (_RATES + rate)] / deltas[thin, None], np.hypot(errors[thin], _FORM_ERROR)
    design = np.vstack([ratios.real / sd[:, :1], ratios.imag / sd[:, 1:]])
    design /= np.linalg.norm(design, axis=0)
    weights = nnls(design, np.r_[1 / sd[:, 0], 0 * sd[:, 1]], maxiter=50 * design.shape[1])[0]
    # The fit is linear in δ, and the errors are in its logarithm.
    fitted = (design @ weights).reshape(2, -1).T * sd @ [1, 1j]
    gaps = np.log(fitted + 1e-12)
    square = float(((np.c_[gaps.real, gaps.imag] / sd) ** 2).sum())
    if chdtrc(sd.size, square) > _FLAGGED_BELOW:
        return ""
    return f"no layers give its curve: the best miss it by {np.sqrt(square / sd.size):.1f} standard deviations, rms"
