"""lmfit's result as plain data, which any version of any library can read back."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from lmfit.minimizer import MinimizerResult

Record = dict[str, Any]

_FACTS = (
    "method", "success", "message", "errorbars", "nfev", "ndata", "nvarys", "nfree", "chisqr", "redchi", "aic", "bic",
    "var_names", "init_vals",
)  # fmt: skip
_LEVELS = {"amplitude": "level_db_", "phase": "phase_offset_deg_", "base": "base_station_db_"}
_OF_PARAMETER = ("value", "vary", "min", "max", "init_value", "stderr", "correl")


def level_symbol(frequency_hz: float, kind: str = "amplitude") -> str:
    return _LEVELS[kind] + f"{frequency_hz:.10g}".replace(".", "_")


def record_of(result: "MinimizerResult", stated: dict[str, float]) -> Record:
    """With the fixed parameters added, and lmfit's own report."""
    import lmfit

    for symbol, value in stated.items():
        result.params.add(symbol, value, vary=False)
    record = {name: getattr(result, name, None) for name in (*_FACTS, "covar")}
    record["residual"] = np.round(result.residual, 5)
    record["params"] = {
        symbol: {name: getattr(parameter, name) for name in _OF_PARAMETER}
        for symbol, parameter in result.params.items()
    }
    return _plain(record) | {"report": lmfit.fit_report(result, min_correl=0.3)}


def result_of(record: Record) -> "MinimizerResult":
    import lmfit

    parameters = lmfit.Parameters()
    for symbol, own in record["params"].items():
        parameters.add(symbol, own["value"], own["vary"], own["min"], own["max"])
        for name in ("init_value", "stderr", "correl"):
            setattr(parameters[symbol], name, own[name])
    arrays = {name: record[name] and np.array(record[name], dtype=float) for name in ("covar", "residual")}
    return lmfit.minimizer.MinimizerResult(params=parameters, **arrays, **{name: record[name] for name in _FACTS})


def _plain(value: Any) -> Any:
    """For strict JSON, which has no infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
