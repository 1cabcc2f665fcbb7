"""`surfimp.fit`."""

import warnings
from typing import Any

from threadpoolctl import threadpool_limits

from surfimp.api.campaigns import campaign_of
from surfimp.api.result import Result
from surfimp.errors import InputError
from surfimp.readers.survey.paths import settings_of
from surfimp.readers.survey.survey import read_survey
from surfimp.stages.derive.gathering import gather
from surfimp.stages.derive.station_rows import bulk_rows
from surfimp.stages.ingest.division import divide
from surfimp.stages.paths import fit_campaign


def fit(readings: Any, ground: str | list[dict[str, Any]] | None = None, **keys: Any) -> Result:
    """Fit every path by the workflow's own code, in memory and on one core. Nothing is written, and no map is made.

    Parameters
    ----------
    readings
        A DataFrame or a field file, with the columns and units that any field file may have; a list of those; or a
        campaign file. Soundings and drill holes are told by their headers. Settings for one table go beside it, as
        in ``{"file": frame, "frequency_khz": 3000}``.
    ground
        A preset's name, such as ``"lake-ice"``, or the list of layers of a campaign file, in SI units. Soundings
        need none.
    **keys
        Any other key of a campaign file, such as ``earth="flat"`` or ``transmitters=[...]``. With a campaign file,
        these and `ground` replace its own. With an ice preset, `snow_m` states the snow's depth in metres.

    Returns
    -------
    Result
        The tables, plots and lmfit results.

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
    campaign = campaign_of(readings, ground, keys)
    spec, survey = campaign.spec, read_survey(campaign)
    rows = survey.rows
    if rows.empty:
        raise InputError("the campaign has no readings to fit; `surfimp run` makes its maps")
    paths, stations, bulk, _ = division = divide(campaign, rows)
    for warning in (doubts := [*survey.warnings, *division.warnings]):
        warnings.warn(warning, stacklevel=2)
    # As in the workflow's jobs. The matrices are small, so more threads only get in each other's way.
    with threadpool_limits(1):
        results = fit_campaign([path for path, _ in paths], settings_of(spec))
        together = bulk_rows(bulk) if bulk else None
    settings = spec.model_dump(mode="json")
    tables, _ = gather(rows, {path.name: own for path, own in paths}, results, settings, stations, together)
    records = {name: result.lmfit for name, result in results.items() if result.lmfit}
    said = {"warnings": doubts, "notes": stations.notes if stations else []}
    return Result(tables, {"simulated": spec.simulated, "settings": settings, **said}, records)
