"""Results in the units in which people read them: on land, conductivities are in mS/m. The stored tables stay in SI."""

from dataclasses import replace

import pandas as pd

from surfimp.earth.places.cells import Raster
from surfimp.earth.roles import FROZEN_GROUND, ICE, SOIL, WATER

CONDUCTIVITY_MS_M, EFFECTIVE_MS_M = "conductivity_ms_m", "sigma_eff_ms_m"
CONDUCTIVITIES = ("conductivity_s_m", CONDUCTIVITY_MS_M)
# In a table with a row for each parameter, the columns that are in the parameter's unit.
_IN_ITS_UNIT = r"^((value|old|new|change)(_lo|_hi|_min|_max)?|second_value|exceeds|median|sd)$"


def is_land(tables: dict[str, pd.DataFrame]) -> bool:
    """Whether the ground has no ice, and has either soil or layers of which none is water."""
    roles = set(tables["layer_summary"]["role"])
    return bool(roles) and ICE not in roles and (bool(roles & {SOIL, FROZEN_GROUND}) or WATER not in roles)


def as_read(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """On land, the tables with the parameter `conductivity_ms_m` for `conductivity_s_m`, and with σ̃ in mS/m too.

    The names carry the unit, so this may be applied twice.
    """
    if not is_land(tables):
        return tables
    return {name: _in_ms_m(table) for name, table in tables.items()}


def _in_ms_m(table: pd.DataFrame) -> pd.DataFrame:
    if "parameter" in table:
        table = table.copy()
        is_conductivity = table["parameter"] == "conductivity_s_m"
        table.loc[is_conductivity, table.filter(regex=_IN_ITS_UNIT).columns] *= 1e3
        table.loc[is_conductivity, "parameter"] = CONDUCTIVITY_MS_M
    effective = [column for column in table if column.startswith("sigma_eff_s_m")]
    if not effective:
        return table
    return table.assign(
        **{column.replace("sigma_eff_s_m", EFFECTIVE_MS_M): 1e3 * table[column] for column in effective}
    )


def raster_as_read(raster: Raster, tables: dict[str, pd.DataFrame]) -> Raster:
    """The map in mS/m, if it is of a conductivity on land."""
    if raster.unit != "S/m" or not is_land(tables):
        return raster
    return replace(raster, bands=1e3 * raster.bands, unit="mS/m")
