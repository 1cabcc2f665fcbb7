"""Which of a campaign's grids hold for which survey. A grid of ice, snow, water or frozen ground is of one date."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from pydantic import BaseModel, ValidationError

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.layers import LayerSpec, Quantity
from surfimp.campaign.loading import Key, LoadedCampaign
from surfimp.earth.roles import CHANGING
from surfimp.inferences import infer
from surfimp.readers.grids.grid_file import GridError, GridTime
from surfimp.readers.grids.opening import times_of
from surfimp.readers.survey.dating import Period, date_in_name_s, date_text, gap_days
from surfimp.wording import names_text

EVERY_SURVEY = "all"


def with_grids_of(survey: Period, surveys: list[Period], campaign: LoadedCampaign) -> LoadedCampaign:
    """The campaign as it holds for one of its surveys.

    Each grid that is of this survey is taken at its time. A parameter whose grid is of another is fitted within its
    `min` and `max`.
    """
    spec = campaign.spec
    for layer_key, name in _changing_grids(campaign) if survey.name else ():
        layer: LayerSpec = _setting_at(spec, layer_key)
        quantity = layer.quantities[name]
        key = (*layer_key, name, "grid")
        grid = _grid_by_survey(campaign, key, quantity, surveys).get(survey.name)
        if grid is not None:
            spec = _with_setting(spec, (*layer_key, name), grid)
            continue
        try:
            ranged = LayerSpec.model_validate(dict(layer) | {name: {"min": quantity.min, "max": quantity.max}})
        except ValidationError:
            campaign.refuse(
                key,
                f"{quantity.grid} is not of the survey {survey.name}. Give a `min` and a `max` beside it, within which "
                f"that survey is fitted; or set `survey: {EVERY_SURVEY}` there, if it holds all season",
            )
        spec = _with_setting(spec, layer_key, ranged)
    return replace(campaign, spec=spec)


def _changing_grids(campaign: LoadedCampaign) -> Iterator[tuple[Key, str]]:
    """Each layer that can change and has a grid, by its key in the campaign; and the parameter that the grid gives."""
    for ground_key, layers in campaign.grounds():
        roles = ground_of(layers).roles
        for index, layer in enumerate(layers):
            for name, quantity in layer.quantities.items():
                if quantity.grid and (quantity.survey or roles[layer.name] in CHANGING):
                    yield (*ground_key, index), name


def _grid_by_survey(campaign: LoadedCampaign, key: Key, grid: Quantity, surveys: list[Period]) -> dict[str, Quantity]:
    """The grid, at the right time, for each survey that it is of."""
    names = [survey.name for survey in surveys]
    if grid.survey == EVERY_SURVEY:
        return dict.fromkeys(names, grid)
    if grid.survey:
        return {_stated_survey(campaign, key, grid.survey, surveys): grid}

    path = campaign.one_file(key, grid.grid or "")
    try:
        times = times_of(path, campaign.relative_name(path), grid)
    except GridError as error:
        campaign.refuse(key, f"{grid.grid}: {error}")
    if len(surveys) == 1 and not (times and surveys[0].start):
        return {names[0]: grid}
    if not times:
        _ask(campaign, key, f"{grid.grid} has no date", names)
    by_survey = {}
    for survey in surveys:
        time = min(times, key=lambda time: _days_apart(survey, time))
        days_apart, _ = _days_apart(survey, time)
        if days_apart <= gap_days(campaign):
            by_survey[survey.name] = grid if grid.time else grid.model_copy(update={"time": str(time.number)})
            infer(
                "grid_time",
                campaign.relative_name(path),
                conclusion=f"its values of {date_text(time.middle_s)} are of the survey {survey.name}",
                evidence=f"they are within {gap_days(campaign):g} days of it",
                override="`survey` and `time` beside `grid`",
            )
    if not by_survey and len(surveys) == len(times) == 1:
        infer(
            "grid_time",
            campaign.relative_name(path),
            conclusion=(
                f"its values of {date_text(times[0].middle_s)} are taken to hold for the survey {names[0]}, "
                f"though that is {days_apart:.0f} days away"
            ),
            evidence="there is no other survey",
            override="a `min` and a `max` in place of `grid`",
        )
        return {names[0]: grid}
    if not by_survey:
        _ask(campaign, key, f"{grid.grid} has no time within {gap_days(campaign):g} days of a survey", names)
    return by_survey


def _stated_survey(campaign: LoadedCampaign, key: Key, stated: str, surveys: list[Period]) -> str:
    """The survey of this name, or else of this date: a late file may give an old survey an earlier first date."""
    names = [survey.name for survey in surveys]
    if stated in names:
        return stated
    date_s = date_in_name_s(stated)
    nearest = min(surveys, key=lambda survey: float(survey.days_from(date_s)))
    if nearest.days_from(date_s) > gap_days(campaign):
        _ask(campaign, key, f"no survey is named {stated!r}", names)
    return nearest.name


def _days_apart(survey: Period, time: GridTime) -> tuple[float, float]:
    """The days between a survey and a grid's period; and, to choose among several within it, between their middles."""
    nearest_s = np.clip(survey.start_s, time.start_s, time.end_s)
    return float(survey.days_from(nearest_s)), abs((survey.start_s + survey.end_s) / 2 - time.middle_s)


def _ask(campaign: LoadedCampaign, key: Key, cause: str, names: list[str]) -> NoReturn:
    campaign.refuse(
        key,
        f"{cause}, so which survey is the grid of? The campaign has {names_text(names)}. Name it beside `grid`, as in "
        f"`survey: {names[-1]}`; or set `survey: {EVERY_SURVEY}`, if it holds all season",
    )


def _setting_at(settings: Any, key: Key) -> Any:
    for step in key:
        settings = getattr(settings, str(step)) if isinstance(settings, BaseModel) else settings[step]
    return settings


def _with_setting(settings: Any, key: Key, setting: Any) -> Any:
    """A copy of some nested settings, with the one at `key` replaced."""
    if not key:
        return setting
    changed = _with_setting(_setting_at(settings, key[:1]), key[1:], setting)
    if isinstance(settings, BaseModel):
        return settings.model_copy(update={str(key[0]): changed})
    copy = settings.copy()
    copy[key[0]] = changed
    return copy
