"""`surfimp.fit`."""

import warnings
from numbers import Integral
from typing import Any

from surfimp.api.campaigns import campaign_of
from surfimp.api.result import InMemory, Result
from surfimp.api.side_by_side import SideBySide
from surfimp.errors import InputError
from surfimp.stages.pipeline import final_provenance
from surfimp.stages.records import lmfit_records


def fit(
    readings: Any,
    ground: str | list[dict[str, Any]] | None = None,
    *,
    cores: int = 1,
    progress: bool = True,
    **keys: Any,
) -> Result:
    """Run the workflow's own stages, in memory. Nothing is written.

    Maps and coverage are worked out when they are first asked for.

    Parameters
    ----------
    readings
        A DataFrame or a field file, with the columns and units that any field file may have; a list of those; or a
        campaign file, which may have grids and no readings. Soundings and drill holes are told by their headers.
        Settings for one table go beside it, as in ``{"file": frame, "frequency_khz": 3000}``.
    ground
        A preset's name, such as ``"lake-ice"``, or the list of layers of a campaign file, in SI units. Soundings
        need none.
    cores
        How many paths to fit at once, each in a process of its own; and the map's number of threads. The results are
        the same for any number. The processes take a few seconds to start, so they pay from about ten paths on.
    progress
        Whether to show a progress bar in a terminal or a notebook. Nothing is shown anywhere else.
    **keys
        Any other key of a campaign file, such as ``earth="flat"`` or ``transmitters=[...]``. With a campaign file,
        these and `ground` replace its own. With an ice preset, `snow_m` states the snow's depth in metres,
        and with ``"permafrost"``, `thaw_m` that of the thaw.

    Returns
    -------
    Result
        The tables, maps, plots and lmfit results.

    Raises
    ------
    ValueError
        For bad input, naming the table, the row and the cause. A DataFrame's first row is row 2, as in its CSV.

    Examples
    --------
    The source paper's sounding, and its effective permittivity:

    >>> import pandas as pd
    >>> sounding = pd.DataFrame({"frequency_khz": [279], "delta_abs": [0.0086], "delta_phase_deg": [-70]})
    >>> result = fit(sounding, "lake-ice")
    >>> round(result.derived.query("source == 'sounding'")["eps_eff"].item())
    -10359
    """
    if isinstance(cores, bool) or not isinstance(cores, Integral) or cores < 1:
        raise InputError(f"cores must be a whole number above zero, not {cores!r}; os.cpu_count() gives them all")
    pipeline = SideBySide(int(cores), progress, campaign=campaign_of(readings, ground, keys))
    for warning in pipeline["plan"]["provenance"]["warnings"]:
        warnings.warn(warning, stacklevel=2)
    source = InMemory(pipeline)
    tables = source.tables()
    provenance = final_provenance(pipeline["plan"], pipeline["inferred"])
    return Result(tables, provenance, lmfit_records(pipeline["fits"]), source=source)
