"""What changed between two surveys beyond its uncertainty: along each path, and on the map.

A campaign of several surveys and `surfimp compare` both take their changes from here.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from surfimp.earth.ground import symbol_stem
from surfimp.earth.places.cells import Raster
from surfimp.earth.places.geodesy import distance_and_azimuth
from surfimp.earth.roles import FROZEN_GROUND, ICE

Tables = Mapping[str, pd.DataFrame]

_VALUE = ["path", "layer", "parameter"]
_KEYS = [*_VALUE, "frequency_hz", "source"]
_TRUSTED = ["resolved", "bounded", "unresolved", "prior"]
# How ice answers a field is the same in every survey. Its snow, its temperature and its salt are not.
_LASTING = ["permittivity", "vertical_permittivity", "brine_exponent", "anisotropy", "brine_permittivity"]
_MAPPED_PARAMETERS = ("_thickness_m", "_permittivity", "_conductivity_s_m")


def path_changes(old: Tables, new: Tables) -> pd.DataFrame:
    """The rows of `changes.csv`: each path's layer parameters and δ in `new`, less those in `old`.

    With a and b the two 95 % errors on the side that matters, and ρ their correlation, the change's error is
    √(a² + b² − 2ρab): eq. (S1) of docs/seasons.md.
    """
    both = _estimates(old, "old").merge(_estimates(new, "new"), on=_KEYS, how="outer")
    correlation = both[_VALUE].merge(_correlations(old, new), how="left")["correlation"].fillna(0)

    def error_of_change(one: pd.Series, other: pd.Series) -> pd.Series:
        return np.sqrt(one**2 + other**2 - 2 * correlation * one * other)

    resolved = (both["old_status"] == "resolved") & (both["new_status"] == "resolved")
    trusted = both["old_status"].isin(_TRUSTED) & both["new_status"].isin(_TRUSTED)
    change = both["new"] - both["old"]
    error_below = error_of_change(both["new"] - both["new_lo"], both["old_hi"] - both["old"])
    error_above = error_of_change(both["new_hi"] - both["new"], both["old"] - both["old_lo"])
    # Without two medians, only intervals that do not overlap show a change.
    low = (change - error_below).fillna(both["new_lo"] - both["old_hi"])
    high = (change + error_above).fillna(both["new_hi"] - both["old_lo"])
    conditions = {
        "only in new": both["old_status"].isna(),
        "only in old": both["new_status"].isna(),
        "increased": trusted & (low > 0),
        "decreased": trusted & (high < 0),
        "no change seen": resolved,
    }
    verdict = np.select(list(conditions.values()), list(conditions), "cannot tell")
    for side in ("old", "new"):
        both[side] = both[side].where(both[f"{side}_status"].isin(["resolved", "prior"]))
    return both.assign(
        change=change.where(resolved),
        change_lo=low.where(trusted),
        change_hi=high.where(trusted),
        verdict=verdict,
        mast_moved_m=both["path"].map(_mast_moves_m(old, new)),
        earlier_survey=survey_name(old),
        survey=survey_name(new),
    )


def _mast_moves_m(old: Tables, new: Tables) -> pd.Series:
    """For each path that both surveys have, how far apart its two masts stood; NaN if either has no position."""
    columns = ["path", "tx_latitude", "tx_longitude"]
    masts = old["paths"][columns].merge(new["paths"][columns], on="path").set_index("path")
    moved_m, _ = distance_and_azimuth(*masts.to_numpy(dtype=float).T)
    return pd.Series(moved_m, masts.index, dtype=float)


def survey_name(tables: Tables) -> str:
    """The name of the one survey that these tables hold; empty if it has none, or no paths."""
    names = tables["paths"]["survey"]
    return names.iloc[0] if len(names) else ""


def _estimates(tables: Tables, side: str) -> pd.DataFrame:
    """Layer parameters, then the modulus and phase of δ, in one shape. `side` names the columns of their values."""
    # A value that is not resolved is not shown, but its median still says which way it has changed.
    layers = tables["layers"].assign(value=tables["layers"]["value"].fillna(tables["layers"]["median"]))
    parts = [layers[layers["status"] != "fixed"].assign(source="layers", frequency_hz=np.nan)]
    for name in ("delta_abs", "delta_phase_deg"):
        renamed = tables["impedance"].rename(columns={name + end: "value" + end for end in ("", "_lo", "_hi")})
        parts.append(renamed.assign(layer="", parameter=name))
    names = {"value": side, "value_lo": f"{side}_lo", "value_hi": f"{side}_hi", "status": f"{side}_status"}
    return pd.concat([part[[*_KEYS, *names]] for part in parts]).rename(columns=names)


def _correlations(old: Tables, new: Tables) -> pd.DataFrame:
    """The correlation between a value's errors in two surveys, which comes from the priors that both rest on."""
    both = _lasting_errors(old).merge(_lasting_errors(new), on=[*_VALUE, "source"])
    both["correlation"] = np.sqrt(both["share_x"] * both["share_y"])
    return both.groupby(_VALUE, as_index=False)["correlation"].sum()


def _lasting_errors(tables: Tables) -> pd.DataFrame:
    """The lines of the error budget that are due to a lasting property of the ice, which its prior alone sets."""
    layers = tables["layers"]
    is_lasting = layers["role"].isin([ICE, FROZEN_GROUND]) & layers["parameter"].isin(_LASTING)
    lasting = layers[is_lasting & layers["status"].isin(["prior", "unresolved"])]
    sources = lasting[["path"]].assign(source=lasting["layer"].map(symbol_stem) + "_" + lasting["parameter"])
    return tables["budget"][[*_VALUE, "source", "share"]].merge(sources)


def compared_maps(old: Iterable[str], new: Iterable[str]) -> list[str]:
    """Of two surveys' maps, by their stems, those of the layers that both have; or, with no ground, those of δ."""
    common = sorted(stem for stem in set(old) & set(new) if not stem.startswith("change_"))
    of_layers = [stem for stem in common if stem.endswith(_MAPPED_PARAMETERS) and "_reduced_" not in stem]
    return of_layers or [stem for stem in common if stem.startswith(("delta_abs_", "delta_phase_deg_"))]


def map_change(old: Raster, new: Raster) -> Raster:
    """New less old, on the new map's cells, wherever both have a value. Their errors are taken as independent."""
    from rasterio.warp import Resampling, reproject

    resampled = np.full_like(new.bands, np.nan)
    reproject(
        old.bands,
        resampled,
        src_transform=old.grid.transform,
        src_crs=old.grid.crs,
        src_nodata=np.nan,
        dst_transform=new.grid.transform,
        dst_crs=new.grid.crs,
        dst_nodata=np.nan,
        resampling=Resampling.bilinear,
    )
    old_value, old_sd = resampled
    new_value, new_sd = new.bands
    bands = np.array([new_value - old_value, np.hypot(new_sd, old_sd)])
    since = f" since {old.survey}" if old.survey and old.survey != new.survey else ""
    return replace(new, bands=bands, title=f"change in {new.title}{since}", simulated=old.simulated or new.simulated)
