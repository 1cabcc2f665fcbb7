"""A campaign's rows, divided among the paths that are fitted one by one and the stations that are done together."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.loading import LoadedCampaign
from surfimp.campaign.schema import Campaign
from surfimp.earth.paths import PathData, Sounding
from surfimp.inversion.stations.lookup import LEAST_ERRORS
from surfimp.readers.survey.paths import paths_of
from surfimp.stages.ingest.path_grounds import PathGrounds
from surfimp.stages.ingest.stations import stations_of
from surfimp.stages.records import ERRORS, LOGS, Bulk, Stations

# Up to this many stations of one frequency are fitted one by one, which also gives each its lmfit result.
_MOST_ALONE = 40


class Division(NamedTuple):
    paths: list[tuple[PathData, list[np.ndarray]]]
    """Each with the positions in the rows of its profiles' readings."""
    stations: Stations | None
    bulk: Bulk | None
    local: PathGrounds | None = None

    @property
    def warnings(self) -> list[str]:
        return self.local.warnings if self.local else []


def divide(campaign: LoadedCampaign, rows: pd.DataFrame) -> Division:
    """It raises the errors in `rows` to those that the soundings show."""
    layers = (layer for _, own in campaign.grounds() for layer in own)
    gridded = any(own.grid for layer in layers for own in layer.quantities.values())
    if rows.empty or not (gridded or campaign.spec.regions):
        return _divide(campaign.spec, rows, ())
    local, sounded = PathGrounds(campaign, rows), rows[(rows["kind"] == "sounding") & rows["latitude"].notna()]
    apart = gridded | (local.stated_ground.owners(sounded["latitude"].to_numpy(), sounded["longitude"].to_numpy()) > 0)
    found, lines = _divide(campaign.spec, rows, sounded.loc[apart, "path"]), rows.groupby("path")["line"].first()
    return found._replace(
        paths=[(local.placed(path, lines.get(path.name, "")), own) for path, own in found.paths], local=local
    )


def _divide(campaign: Campaign, rows: pd.DataFrame, apart: Collection[str]) -> Division:
    """`apart` names stations whose ground is not the same as the others'."""
    stations, ground = stations_of(rows), ground_of(campaign.ground)
    if stations is None:
        return Division(list(paths_of(campaign, rows)), None, None)
    every = pd.concat([stations.table, stations.lines.assign(is_line=True)], ignore_index=True)
    every["is_line"] = every["is_line"].eq(True)
    others = rows.loc[(rows["kind"] != "sounding") & (rows["fate"] == "used"), "path"].unique()
    stated = [name for name, own in campaign.paths.items() if own.ground or own.stretches]
    every = every[~every["path"].isin(rows.loc[rows["kind"] == "measurement", "path"].unique())]
    plain = ~every["path"].isin(stated) & ~every["line"].isin(stated) & ~every["path"].isin(apart)
    single = ~every.duplicated("path", keep=False) & plain & (every[ERRORS].to_numpy() >= LEAST_ERRORS).all(axis=1)
    single &= ~every["path"].isin(others) & ~every["is_line"] & (single.sum() > _MOST_ALONE)
    # A shared parameter needs each station's own fit to pool it, and measured snow to take it in.
    single &= not any(own.shared for own in ground.free) and not (rows["reason"].str.startswith("snow depth")).any()
    together = every[single | (every["flag"] != "") | (plain & (not ground.strata))]
    paths = list(paths_of(campaign, rows, without={*together["path"], *stations.lines["path"]}))
    paths = [own for own in paths if own[0].ground.strata]
    for name, own in stations.lines[~stations.lines["path"].isin(together["path"])].groupby("path"):
        spec = campaign.paths.get(name)
        paths.append(
            (PathData(name, ground_of(spec.ground) if spec and spec.ground else ground, (), soundings_of(own)), [])
        )
    bulk = Bulk(together.reset_index(drop=True), ground) if len(together) else None
    return Division(sorted(paths, key=lambda own: own[0].name), stations, bulk)


def soundings_of(rows: pd.DataFrame) -> tuple[Sounding, ...]:
    return tuple(
        Sounding(hertz, complex(np.exp(modulus + 1j * phase)), modulus_sd, float(np.degrees(phase_sd)))
        for hertz, modulus, phase, modulus_sd, phase_sd in rows[["frequency_hz", *LOGS, *ERRORS]].to_numpy().tolist()
    )
