"""lmfit's result as plain data, which any version of any library can read back."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult

Record = dict[str, Any]

_RESULT_ATTRIBUTES = (
    "method", "success", "message", "errorbars", "nfev", "ndata", "nvarys", "nfree", "chisqr", "redchi", "aic", "bic",
    "var_names", "init_vals",
)  # fmt: skip
_LEVEL_PREFIXES = {"amplitude": "level_db_", "phase": "phase_offset_deg_", "base": "base_station_db_"}
_PARAMETER_ATTRIBUTES = ("value", "vary", "min", "max", "init_value", "stderr", "correl")


def level_symbol(frequency_hz: float, kind: str = "amplitude") -> str:
    """The name of lmfit's parameter for a level at one frequency, such as level_db_3000000."""
    return _LEVEL_PREFIXES[kind] + f"{frequency_hz:.10g}".replace(".", "_")


def record_of(result: "MinimizerResult", stated: dict[str, float]) -> Record:
    """A record of the result and of lmfit's own report. The `stated` values are added to it as fixed parameters."""
    import lmfit

    for symbol, value in stated.items():
        result.params.add(symbol, value, vary=False)
    record: Record = {name: getattr(result, name, None) for name in (*_RESULT_ATTRIBUTES, "covar")}
    record["residual"] = np.round(result.residual, 5)
    record["params"] = {}
    for symbol, parameter in result.params.items():
        record["params"][symbol] = {name: getattr(parameter, name) for name in _PARAMETER_ATTRIBUTES}
    return _plain(record) | {"report": lmfit.fit_report(result, min_correl=0.3)}


def result_of(record: Record) -> "MinimizerResult":
    """lmfit's result, rebuilt from its record."""
    import lmfit

    parameters = lmfit.Parameters()
    for symbol, stored in record["params"].items():
        parameters.add(symbol, stored["value"], stored["vary"], stored["min"], stored["max"])
        for name in ("init_value", "stderr", "correl"):
            setattr(parameters[symbol], name, stored[name])
    arrays = {name: record[name] and np.array(record[name], dtype=float) for name in ("covar", "residual")}
    attributes = {name: record[name] for name in _RESULT_ATTRIBUTES}
    return lmfit.minimizer.MinimizerResult(params=parameters, **arrays, **attributes)


def _plain(value: Any) -> Any:
    """The value without numpy's types, and with None for what is not finite, since strict JSON has no infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
