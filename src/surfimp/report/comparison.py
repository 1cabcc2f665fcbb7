"""What changed between two sets of results, beyond their uncertainty."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from rasterio.warp import Resampling, reproject

from surfimp.earth.places.cells import Raster
from surfimp.errors import InputError
from surfimp.report.figures.maps import map_figure, path_changes_figure
from surfimp.report.figures.style import save_figure
from surfimp.report.gis.rasters import read_raster, write_raster
from surfimp.report.gis.vectors import path_lines
from surfimp.report.tables.text_files import read_csv, write_csv

_KEYS = ["path", "layer", "parameter", "frequency_hz", "source"]
_PARAMETER_FILES = ("_thickness_m.tif", "_permittivity.tif", "_conductivity_s_m.tif")
_TRUSTED = ["resolved", "bounded", "unresolved", "prior"]


def compare_results(old: Path, new: Path, out: Path) -> tuple[pd.DataFrame, list[str]]:
    """Write changes.csv and the maps of change. Returns the table, and a sentence on each map."""
    for folder in (old, new):
        if not (folder / "provenance.json").is_file() or not (folder / "tables" / "layers.csv").is_file():
            raise InputError(f"{folder}: holds no finished surfimp results")
    simulated = any(json.loads((folder / "provenance.json").read_bytes())["simulated"] for folder in (old, new))
    changes = change_table(_estimates(old), _estimates(new)).assign(simulated=simulated)
    lines = path_lines({name: read_csv(new / "tables" / f"{name}.csv") for name in ("readings", "paths")})
    for stale_file in (*out.glob("change_*.tif"), *out.glob("change_*.png")):
        stale_file.unlink()
    write_csv(out / "changes.csv", changes)
    sentences = []
    for file in _common_maps(old, new):
        change = replace(_difference(read_raster(old / "maps" / file.name), read_raster(file)), simulated=simulated)
        value, sd = change.bands[:, np.isfinite(change.bands[0])]
        if value.size:
            write_raster(out / f"change_{file.name}", change)
            save_figure(map_figure(change, lines.values(), is_change=True), out / f"change_{file.stem}.png", simulated)
            sentences.append(
                f"Map of the {change.title}: up on {np.mean(value > 1.96 * sd):.0%} and down on "
                f"{np.mean(value < -1.96 * sd):.0%} of the ground that both surveys resolve."
            )
    figure = path_changes_figure(changes, lines)
    if figure is not None:
        save_figure(figure, out / "change_paths.png", simulated)
    elif not sentences:
        sentences.append(
            "There is no map, because the two surveys have no positioned paths or mapped ground in common."
        )
    return changes, sentences


def _common_maps(old: Path, new: Path) -> list[Path]:
    """The maps of layer parameters that both have; or, as for soundings with no ground, those of δ."""
    common = [file for file in sorted((new / "maps").glob("*.tif")) if (old / "maps" / file.name).is_file()]
    of_layers = [file for file in common if file.name.endswith(_PARAMETER_FILES) and "_reduced_" not in file.name]
    return of_layers or [file for file in common if file.name.startswith(("delta_abs_", "delta_phase_deg_"))]


def _estimates(folder: Path) -> pd.DataFrame:
    """Layer parameters, then the modulus and phase of δ, in one shape."""
    layers, impedance = (read_csv(folder / "tables" / f"{name}.csv") for name in ("layers", "impedance"))
    parts = [layers[layers["status"] != "fixed"].assign(source="layers", frequency_hz=np.nan)]
    for name in ("delta_abs", "delta_phase_deg"):
        renamed = impedance.rename(columns={name + end: "value" + end for end in ("", "_lo", "_hi")})
        parts.append(renamed.assign(layer="", parameter=name))
    estimates = pd.concat([part[[*_KEYS, "value", "value_lo", "value_hi", "status"]] for part in parts])
    return estimates.astype(dict.fromkeys(("frequency_hz", "value", "value_lo", "value_hi"), float))


def change_table(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """New less old. The errors are taken as independent, which is cautious where both share a prior."""
    both = _named_for_side(old, "old").merge(_named_for_side(new, "new"), on=_KEYS, how="outer")
    resolved = (both["old_status"] == "resolved") & (both["new_status"] == "resolved")
    trusted = both["old_status"].isin(_TRUSTED) & both["new_status"].isin(_TRUSTED)
    change = (both["new"] - both["old"]).where(resolved)
    error_below = np.hypot(both["new"] - both["new_lo"], both["old_hi"] - both["old"])
    error_above = np.hypot(both["new_hi"] - both["new"], both["old"] - both["old_lo"])
    # Without two resolved values, only intervals that do not overlap show a change.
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
    return both.assign(change=change, change_lo=low.where(trusted), change_hi=high.where(trusted), verdict=verdict)


def _named_for_side(estimates: pd.DataFrame, side: str) -> pd.DataFrame:
    names = {"value": side, "value_lo": f"{side}_lo", "value_hi": f"{side}_hi", "status": f"{side}_status"}
    return estimates.rename(columns=names)


def _difference(old: Raster, new: Raster) -> Raster:
    """New less old, on the new map's cells."""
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
    return replace(new, bands=bands, title=f"change in {new.title}")
