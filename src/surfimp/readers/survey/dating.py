"""The division of a campaign's rows into surveys: sets of readings between which the ground may have changed."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, TypeVar

import numpy as np
import pandas as pd

from surfimp.campaign.grounds import ground_of
from surfimp.campaign.loading import LoadedCampaign
from surfimp.earth.roles import FROZEN_GROUND
from surfimp.errors import InputError
from surfimp.inferences import Inference, infer
from surfimp.physics.constants import FloatArray
from surfimp.readers.tables.times import DAY_S
from surfimp.wording import count_text, names_text

# Ice of half a metre grows about this fast in a hard frost, by Stefan's law, and ice melts about as fast in spring.
ICE_CHANGE_CM_PER_DAY = 2
# In this time ice can change by 8 cm, the standard deviation of a good path's thickness on 1 m of ice. A crew's long
# weekend is shorter, and the pause between weekly visits is longer.
GAP_DAYS = 4.0
# In this time ice can change by the whole 95 % error of that thickness.
_LONG_DAYS = 7
# A survey of so few readings, beside a far larger one in the same file, is likelier a mistyped date.
_FEW_READINGS = 3
Remark = TypeVar("Remark", str, Inference)
OF_NO_SURVEY = "its date is that of no survey"
_ISO_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])(?!\d)")
# Whole words alone, since "marsh" and "junction" begin as months do.
_MONTH = re.compile(
    r"(?<![^\W\d_])(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|(nov|dec)(ember)?|(январ|феврал|апрел|июн|июл|сентябр|октябр|ноябр|декабр)[ья]|(март|август)а?|ма[йя])(?![^\W\d_])"
)


@dataclass(frozen=True)
class Period:
    """One survey's name, and the times of its first and last readings in seconds since 1970, or NaN."""

    name: str
    start_s: float
    end_s: float

    @property
    def start(self) -> str:
        return date_text(self.start_s)

    @property
    def end(self) -> str:
        return date_text(self.end_s)

    @property
    def folder(self) -> str:
        """The name of its folder of maps. A survey's name is the user's text, and must not reach outside `maps/`."""
        return re.sub(r"[^\w -]|^ | $", "_", self.name[:80])

    def days_from(self, time_s: FloatArray | float) -> FloatArray:
        """How far each time lies outside the survey; 0 within it, and inf if either has no date."""
        outside_s = np.maximum(np.maximum(self.start_s - time_s, time_s - self.end_s), 0)
        return np.where(np.isnan(outside_s), np.inf, outside_s / DAY_S)


def date_text(time_s: float) -> str:
    """The date as in 2026-02-20, or "" for NaN."""
    if np.isnan(time_s):
        return ""
    return (datetime.date(1970, 1, 1) + datetime.timedelta(days=time_s // DAY_S)).isoformat()


def date_in_name_s(name: str) -> float:
    """Noon of the day that a name such as `walks-2026-02-20` holds, or NaN."""
    match = _ISO_DATE.search(name)
    noon = pd.to_datetime("-".join(match.groups()) + "T12:00Z", errors="coerce") if match else pd.NaT
    return np.nan if pd.isna(noon) else noon.timestamp()


def of_every_survey(by_survey: dict[str, list[Remark]], label: Callable[[Remark, str], Remark]) -> list[Remark]:
    """The surveys' warnings or inferences in one list. `label` names the survey in any that not all of them have."""
    remarks = []
    for survey, of_survey in by_survey.items():
        for remark in of_survey:
            of_all = all(remark in others for others in by_survey.values())
            remarks.append(remark if of_all else label(remark, survey))
    return list(dict.fromkeys(remarks))


def survey_warning(warning: str, survey: str) -> str:
    return f"survey {survey}: {warning}"


def changing_roles(campaign: LoadedCampaign) -> set[str]:
    """The roles of the layers that change within weeks, in any of the campaign's grounds."""
    roles: set[str] = set()
    for _, layers in campaign.grounds():
        roles |= ground_of(layers).changing_roles
    return roles


def gap_days(campaign: LoadedCampaign) -> float:
    return campaign.spec.surveys.gap_days or GAP_DAYS


def divide_into_surveys(rows: pd.DataFrame, campaign: LoadedCampaign) -> tuple[list[Period], list[str]]:
    """Fill the column `survey` of every row. Returns the surveys from the earliest on, and warnings.

    Field strengths and soundings make the surveys. A drill hole or a snow depth joins the one nearest to its date.
    """
    settings = campaign.spec.surveys
    can_change = changing_roles(campaign)
    by_time = bool(can_change or settings.gap_days or settings.starts) if settings.enabled is None else settings.enabled
    if settings.enabled is False:
        rows["survey"] = ""
    is_reading = rows["kind"].isin(["measurement", "sounding"]) & (rows["reason"] == "")
    unstated = rows["survey"] == ""
    if by_time:
        _refuse_doubtful_dates(rows, is_reading & unstated)
        _name_by_time(rows, is_reading & unstated & rows["date_s"].notna(), campaign)
    elif unstated[is_reading].all():
        rows["survey"] = date_text(rows.loc[is_reading, "date_s"].min())

    periods, warnings = _periods(rows[is_reading & (rows["survey"] != "")], campaign)
    if not periods:
        rows["survey"] = ""
        periods = [Period("", np.nan, np.nan)]
    _check_stated_names(rows, periods)
    if by_time:
        _join_by_date(rows, periods, campaign)
    _join_the_rest(rows, periods, by_time)
    if can_change and by_time:
        undated = rows[is_reading & unstated & rows["date_s"].isna()]
        warnings += _dates_in_file_names(undated, campaign) or _walked_again(undated)
        warnings += _holes_of_other_dates(rows, periods, campaign)
    if can_change - {FROZEN_GROUND}:
        named = set(rows.loc[is_reading & ~unstated, "survey"])
        warnings += _long_surveys(periods, named, settings.enabled is False)
    warnings += _doubtful_latest(periods, campaign)
    return periods, warnings + _stray_dates(rows[is_reading & unstated])


def _refuse_doubtful_dates(rows: pd.DataFrame, to_divide: pd.Series) -> None:
    """Refuse dates that could be day or month first, unless all the readings have the same one."""
    readings = rows.loc[to_divide, ["file", "row", "date_s", "doubtful_date"]]
    doubtful = readings[readings["doubtful_date"] != ""]
    if doubtful["doubtful_date"].nunique() + readings["date_s"].notna().any() > 1:
        row = doubtful.iloc[0]
        raise InputError(
            f"{row['file']}, row {row['row']}: the date {row['doubtful_date']!r} could be day or month first, and the "
            "dates decide which readings are of one survey; set `day_first: true` or `day_first: false` for this file"
        )


def _name_by_time(rows: pd.DataFrame, dated: pd.Series, campaign: LoadedCampaign) -> None:
    """Give each dated reading the first date of its survey. A survey begins after a long pause, or on a stated date."""
    if not dated.any():
        return
    times_s = np.unique(rows.loc[dated, "date_s"])
    starts = campaign.spec.surveys.starts
    if starts:
        starts_s = np.sort(np.array(starts, dtype="datetime64[s]").astype(float))
        begins_anew = np.diff(np.searchsorted(starts_s, times_s, side="right")) > 0
    else:
        begins_anew = np.diff(times_s) > gap_days(campaign) * DAY_S
    first_times_s = times_s[np.r_[True, begins_anew]]
    names = np.array([date_text(time_s) for time_s in first_times_s], dtype=object)
    for index in np.flatnonzero(names[1:] == names[:-1]) + 1:
        # Only a stated gap of some hours can put two surveys on one day.
        names[index] += pd.Timestamp(first_times_s[index], unit="s").strftime(" %H%M")
    rows.loc[dated, "survey"] = names[np.searchsorted(first_times_s, rows.loc[dated, "date_s"], side="right") - 1]
    if starts or len({date_text(time_s) for time_s in times_s[[0, -1]]}) == 1:
        return
    gap = f"{gap_days(campaign):g} days"
    if len(names) > 1:
        conclusion = f"the readings are of {len(names)} surveys, which are fitted apart: {names_text(names)}"
        evidence = f"pauses of more than {gap} part them, in which the ground may have changed"
    else:
        conclusion = f"the readings from {names[0]} to {date_text(times_s[-1])} are of one survey"
        evidence = f"no pause between them is longer than {gap}"
    override = "`surveys: false`, `surveys: {gap_days: N}`, `surveys: {starts: [DATE]}`, or `survey` for each file"
    infer("surveys", "", conclusion=conclusion, evidence=evidence, override=override)


def _periods(readings: pd.DataFrame, campaign: LoadedCampaign) -> tuple[list[Period], list[str]]:
    """The surveys that these readings name, from the earliest on; and a warning if that order is only a guess."""
    periods = []
    for name, times_s in readings.groupby("survey", sort=False)["date_s"]:
        start_s, end_s = times_s.min(), times_s.max()
        if np.isnan(start_s):
            start_s = end_s = date_in_name_s(name)
        periods.append(Period(name, start_s, end_s))
    names = [period.name for period in periods]
    spellings: dict[str, str] = {}
    for period in periods:
        other = spellings.setdefault(period.folder.casefold().rstrip("_") or period.folder, period.name)
        if other != period.name:
            row = readings[readings["survey"] == period.name].iloc[0]
            raise InputError(
                f"{row['file']}, row {row['row']}: the surveys {other!r} and {period.name!r} are spelt all but alike; "
                "spell them the same if they are one, or else rename one"
            )

    order = campaign.spec.surveys.order
    if order:
        if sorted(order) != sorted(names):
            campaign.refuse(("surveys", "order"), f"must name each survey once; they are {names_text(names, 30)}")
        return sorted(periods, key=lambda period: order.index(period.name)), []
    if all(period.start for period in periods):
        return sorted(periods, key=lambda period: (period.end_s, period.name)), []
    if len(periods) == 1:
        return periods, []
    override = f"`surveys: {{order: [{', '.join(map(repr, names))}]}}`"
    conclusion = f"the survey {names[-1]!r} is taken as the latest"
    evidence = "not every survey has a date, and it comes last in the files"
    infer("survey_order", "", conclusion=conclusion, evidence=evidence, override=override)
    return periods, [f"{conclusion}, because {evidence}; state their order from the earliest on, as in {override}"]


def _check_stated_names(rows: pd.DataFrame, periods: list[Period]) -> None:
    """A hole that names a survey with no readings goes by the date in that name, if it holds one."""
    names = [period.name for period in periods]
    unknown = ~rows["survey"].isin(["", *names])
    for name, named_rows in rows[unknown].groupby("survey"):
        date_s = date_in_name_s(name)
        usable = named_rows[named_rows["reason"] == ""]
        if np.isnan(date_s) and len(usable):
            row = usable.iloc[0]
            raise InputError(
                f"{row['file']}, row {row['row']}: no readings are of the survey {name!r}; the surveys are "
                f"{names_text(map(repr, names))}"
            )
        rows.loc[named_rows.index, "date_s"] = named_rows["date_s"].fillna(date_s)
    rows.loc[unknown, "survey"] = ""


def _join_by_date(rows: pd.DataFrame, periods: list[Period], campaign: LoadedCampaign) -> None:
    """Give the nearest survey to each dated row that has none, such as a hole. One that is far from all is skipped."""
    waiting = rows.loc[(rows["survey"] == "") & rows["date_s"].notna(), ["date_s", "reason"]]
    if waiting.empty or not any(period.start for period in periods):
        return
    days_away = np.array([period.days_from(waiting["date_s"].to_numpy()) for period in periods])
    rows.loc[waiting.index, "survey"] = [periods[index].name for index in days_away.argmin(axis=0)]
    too_far = (days_away.min(axis=0) > gap_days(campaign)) & (waiting["reason"] == "")
    rows.loc[waiting.index[too_far], "reason"] = OF_NO_SURVEY


def _join_the_rest(rows: pd.DataFrame, periods: list[Period], by_time: bool) -> None:
    """Give each undated row the survey of the rows around it in its file. If that leaves a doubt, ask the user."""
    waiting = rows["survey"] == ""
    latest = periods[-1]
    if not waiting.any() or not latest.name:
        return
    usable = rows["reason"] == ""
    if len(periods) == 1:
        files_with_dates = rows.loc[~waiting, "file"].unique()
        undated_files = rows.loc[waiting & usable & ~rows["file"].isin(files_with_dates), "file"].unique()
        for file in undated_files if by_time else ():
            conclusion = f"its rows are taken to be of the survey {latest.name}"
            evidence = "they have no date, and there is no other survey"
            infer("surveys", file, conclusion=conclusion, evidence=evidence, override="`survey` for this file")
        rows.loc[waiting, "survey"] = latest.name
        return

    # A walk's rows come in order, so a gap in its times lies within its survey. Holes may be listed in any order.
    by_file = rows["survey"].mask(waiting).groupby(rows["file"])
    before, after = by_file.ffill(), by_file.bfill()
    neighbours = before.where(before.notna(), after)
    unclear = neighbours.isna() | (before.notna() & after.notna() & (before != after)) | (rows["kind"] == "drill_hole")
    if (waiting & usable & unclear).any():
        _ask_for_survey(rows[waiting & usable & unclear].iloc[0], periods)
    rows.loc[waiting, "survey"] = neighbours.where(neighbours.notna(), latest.name)


def _ask_for_survey(row: pd.Series, periods: list[Period]) -> NoReturn:
    what = {"measurement": "reading", "sounding": "sounding", "drill_hole": "thickness"}[row["kind"]]
    if row["doubtful_date"]:
        lack = f"its date, {row['doubtful_date']!r}, could be day or month first: set `day_first`"
    else:
        lack = "it has no date: give it one in a column `date`"
    if_new = "" if row["kind"] == "drill_hole" else ". If it is of a new survey, write that survey's date there"
    raise InputError(
        f"{row['file']}, row {row['row']}: which survey is this {what} of? The campaign has "
        f"{names_text(period.name for period in periods)}, and {lack}; or name its survey in a column `survey`, or "
        f"for the whole file, as in `survey: {periods[-1].name}`{if_new}"
    )


def _long_surveys(periods: list[Period], named: set[str], undivided: bool) -> list[str]:
    """Warn of each survey that mixes dates far apart. `named` holds those whose rows state their survey."""
    warnings = []
    for period in periods:
        days = (period.end_s - period.start_s) / DAY_S
        if days > _LONG_DAYS:
            remedy = "divide it with `surveys: {starts: [DATE]}`"
            if undivided:
                remedy += " in place of `surveys: false`"
            elif period.name in named:
                remedy = f"give its later rows another `survey` than {period.name!r}"
            warnings.append(
                f"the survey from {period.start} to {period.end} runs for {days:.0f} days, in which ice can grow or "
                f"melt by {ICE_CHANGE_CM_PER_DAY * days:.0f} cm, more than its error; the results mix those dates, so "
                f"{remedy}"
            )
    return warnings


def _doubtful_latest(periods: list[Period], campaign: LoadedCampaign) -> list[str]:
    """Warn if the dates do not bear out that the survey which gives the answer is the latest."""
    *earlier, latest = periods
    dated = [period for period in earlier if period.start]
    if not dated or not latest.start:
        return []
    other = max(dated, key=lambda period: period.end_s)
    settings = campaign.spec.surveys
    answer = f"the answer is of the survey {latest.name!r} alone"
    if settings.order and other.end > latest.end:
        return [f"{answer}, though {other.name!r} is later, of {other.end}; put the latest last in `surveys.order`"]
    if not (settings.order or settings.gap_days) and other.end >= latest.start:
        return [
            f"{answer}, though {other.name!r} has readings as late as {other.end}; if they are parts of one survey, "
            "give them the same `survey`; if not, list the surveys from the earliest on, in `surveys: {order: [...]}`"
        ]
    return []


def _holes_of_other_dates(rows: pd.DataFrame, periods: list[Period], campaign: LoadedCampaign) -> list[str]:
    """Warn of holes and snow depths that are used with readings of another date, or are newer than all readings."""
    holes = rows[(rows["kind"] == "drill_hole") & rows["date_s"].notna()]
    gap = gap_days(campaign)
    warnings = []
    for period in periods:
        used = holes[(holes["survey"] == period.name) & (holes["reason"] == "")]
        dates_s = used["date_s"]
        if period.start:
            for file, far in used[period.days_from(dates_s.to_numpy()) > gap].groupby("file"):
                warnings.append(
                    f"{file}, row {far['row'].iloc[0]}: a thickness of {date_text(far['date_s'].iloc[0])} is used in "
                    f"the survey {period.name!r}, more than {gap:g} days from it; state no `survey` for it, and its "
                    "date will decide"
                )
        elif dates_s.max() - dates_s.min() > gap * DAY_S:
            warnings.append(
                f"{used['file'].iloc[0]}: thicknesses from {date_text(dates_s.min())} to {date_text(dates_s.max())} "
                "are all used, since the readings have no date; give each file of readings its date, as in "
                f"`survey: {date_text(dates_s.max())}`"
            )
    newer = holes[(holes["reason"] == OF_NO_SURVEY) & (holes["date_s"] > periods[-1].end_s)]
    if len(newer):
        hole = newer.loc[newer["date_s"].idxmax()]
        warnings.append(
            f"{hole['file']}, row {hole['row']}: {hole['thickness_m']:g} m of {hole['layer']} was measured on "
            f"{date_text(hole['date_s'])}, after the last readings; the answer is of {periods[-1].end}, and does not "
            "allow for it"
        )
    return warnings


def _dates_in_file_names(undated: pd.DataFrame, campaign: LoadedCampaign) -> list[str]:
    """Warn if files or sheets with no dates in them are of one survey, though their names hold dates far apart."""
    files = undated["file"].unique()
    dates_s = pd.Series({file: date_in_name_s(file) for file in files}, dtype=float)
    if dates_s.max() - dates_s.min() > gap_days(campaign) * DAY_S:
        return [_taken_as_one(dates_s.idxmin(), dates_s.idxmax(), "are named for two dates", date_text(dates_s.max()))]
    file_by_month = {}
    for file in files:
        if month := _MONTH.search(file.casefold()):
            file_by_month[month[0][:3]] = file
    if len(file_by_month) < 2:
        return []
    first, *_, last = file_by_month.values()
    return [_taken_as_one(first, last, "are named for two months")]


def _walked_again(undated: pd.DataFrame) -> list[str]:
    """Warn if two files or sheets with no dates cover the same stretch of one path, at the same frequency."""
    walks = undated[(undated["kind"] == "measurement") & (undated["path"] != "")]
    for (path, *_), walk in walks.groupby(["path", "frequency_hz", "transmitter", "receiver"]):
        if walk["file"].nunique() == 1:
            continue
        places = walk.groupby("file", sort=False)[["distance_m", "latitude", "longitude"]]
        least, most = places.min(), places.max()
        shared = most.clip(upper=most.iloc[0], axis=1) - least.clip(lower=least.iloc[0], axis=1)
        repeats = shared.index[1:][(shared > (most - least) / 2).any(axis=1).iloc[1:]]
        if len(repeats):
            return [_taken_as_one(shared.index[0], repeats[0], f"both walk the path {path!r}")]
    return []


def _taken_as_one(file: str, other_file: str, evidence: str, date: str = "YYYY-MM-DD") -> str:
    return (
        f"{file} and {other_file} {evidence}, but are taken as one survey, since their rows have no dates; give each "
        f"file or sheet its date, as in `survey: {date}`, or set `surveys: false` if they are of one"
    )


def _stray_dates(readings: pd.DataFrame) -> list[str]:
    """Warn of each survey that is only a few rows of a file which is otherwise of another."""
    readings = readings.loc[readings["kind"] == "measurement", ["file", "row", "survey"]]
    counts = readings["survey"].value_counts()
    warnings = []
    for survey in counts.index[counts <= _FEW_READINGS]:
        row = readings[readings["survey"] == survey].iloc[0]
        if (readings["file"] == row["file"]).sum() > 2 * counts[survey]:
            warnings.append(
                f"{row['file']}, row {row['row']}: the survey {survey} has only {count_text(counts[survey], 'reading')}"
                "; is that date mistyped?"
            )
    return warnings
