"""A campaign's rows, divided among the paths that are fitted one by one and the stations that are done together."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Campaign
from surfimp.earth.ground import Ground
from surfimp.earth.paths import PathData, Sounding
from surfimp.inversion.stations.lookup import LEAST_ERRORS
from surfimp.readers.survey.paths import paths_of
from surfimp.stages.ingest.path_grounds import PathGrounds
from surfimp.stages.ingest.stations import stations_of
from surfimp.stages.records import ERRORS, LOGS, BulkStations, Stations

# Up to this many stations of one frequency are fitted one by one, which also gives each its lmfit result.
_MOST_ALONE = 40


class Division(NamedTuple):
    paths: list[tuple[PathData, list[np.ndarray]]]
    """Each path that is fitted by itself, with the positions among the rows of each profile's readings."""
    stations: Stations | None
    bulk: BulkStations | None
    path_grounds: PathGrounds | None = None
    """None if the campaign has neither grids nor regions."""

    @property
    def warnings(self) -> list[str]:
        return self.path_grounds.warnings if self.path_grounds else []


def divide(campaign: LoadedCampaign, rows: pd.DataFrame) -> Division:
    """Divide the rows among paths and stations, and give each path the ground that grids and regions state for it.

    This changes `rows`: the soundings' errors are raised to those that their scatter shows.
    """
    gridded = _has_gridded_layer(campaign)
    if rows.empty or not (gridded or campaign.spec.regions):
        return _divide_rows(campaign.spec, rows, ())
    path_grounds = PathGrounds(campaign, rows)
    sounded = rows[(rows["kind"] == "sounding") & rows["latitude"].notna()]
    in_a_region = path_grounds.stated_ground.owners(sounded["latitude"].to_numpy(), sounded["longitude"].to_numpy()) > 0
    division = _divide_rows(campaign.spec, rows, sounded.loc[gridded | in_a_region, "path"])
    line_of_path = rows.groupby("path")["line"].first()
    paths = [
        (path_grounds.with_local_ground(path, line_of_path.get(path.name, "")), positions)
        for path, positions in division.paths
    ]
    return division._replace(paths=paths, path_grounds=path_grounds)


def _has_gridded_layer(campaign: LoadedCampaign) -> bool:
    for _, layers in campaign.grounds():
        for layer in layers:
            if any(quantity.grid for quantity in layer.quantities.values()):
                return True
    return False


def _divide_rows(campaign: Campaign, rows: pd.DataFrame, on_other_ground: Collection[str]) -> Division:
    """`on_other_ground` names the stations to which a grid or a region gives a ground of their own."""
    stations = stations_of(rows, campaign.noise.learn_sounding_errors)
    ground = ground_of(campaign.ground)
    if stations is None:
        return Division(list(paths_of(campaign, rows)), None, None)
    together = _fitted_together(campaign, ground, rows, stations, on_other_ground)
    left_out = {*together["path"], *stations.lines["path"]}
    paths = [(path, positions) for path, positions in paths_of(campaign, rows, without=left_out) if path.ground.strata]
    for name, line_rows in stations.lines[~stations.lines["path"].isin(together["path"])].groupby("path"):
        spec = campaign.paths.get(name)
        line_ground = ground_of(spec.ground) if spec and spec.ground else ground
        paths.append((PathData(name, line_ground, (), soundings_of(line_rows)), []))
    bulk = BulkStations(together.reset_index(drop=True), ground) if len(together) else None
    return Division(sorted(paths, key=lambda path_and_positions: path_and_positions[0].name), stations, bulk)


def _fitted_together(
    campaign: Campaign, ground: Ground, rows: pd.DataFrame, stations: Stations, on_other_ground: Collection[str]
) -> pd.DataFrame:
    """The mean soundings of those stations and lines that get no fit of their own."""
    means = pd.concat([stations.table, stations.lines.assign(is_line=True)], ignore_index=True)
    means["is_line"] = means["is_line"].eq(True)
    walked_paths = rows.loc[rows["kind"] == "measurement", "path"].unique()
    means = means[~means["path"].isin(walked_paths)]

    stated = [name for name, spec in campaign.paths.items() if spec.ground or spec.stretches]
    on_common_ground = ~means["path"].isin(stated) & ~means["line"].isin(stated) & ~means["path"].isin(on_other_ground)
    one_frequency = ~means.duplicated("path", keep=False)
    by_lookup = one_frequency & on_common_ground & (means[ERRORS].to_numpy() >= LEAST_ERRORS).all(axis=1)
    numerous = by_lookup.sum() > _MOST_ALONE
    paths_with_other_data = rows.loc[(rows["kind"] != "sounding") & (rows["fate"] == "used"), "path"].unique()
    by_lookup &= ~means["path"].isin(paths_with_other_data) & ~means["is_line"] & numerous
    # A shared parameter needs each station's own fit to pool it, and measured snow to take it in.
    if any(parameter.shared for parameter in ground.free) or rows["reason"].str.startswith("snow depth").any():
        by_lookup[:] = False

    together = by_lookup | (means["flag"] != "")
    if not ground.strata:
        together |= on_common_ground
    return means[together]


def soundings_of(rows: pd.DataFrame) -> tuple[Sounding, ...]:
    """The rows of a table of mean soundings, as a fit takes them."""
    numbers = rows[["frequency_hz", *LOGS, *ERRORS]].to_numpy().tolist()
    return tuple(
        Sounding(frequency_hz, complex(np.exp(log_abs + 1j * phase_rad)), log_abs_sd, float(np.degrees(phase_sd_rad)))
        for frequency_hz, log_abs, phase_rad, log_abs_sd, phase_sd_rad in numbers
    )
