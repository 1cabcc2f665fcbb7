"""What the screen and the page say, beside each path's standing."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path

from surfimp.report.answer.season import survey_sentences
from surfimp.watching.follower import Update
from surfimp.watching.standing import Standing
from surfimp.wording import count_text, names_text, rows_text

_MOST_REASONS = 3


@dataclass
class View:
    """The last good answer, and what stands in the way of a newer one."""

    title: str
    simulated: bool
    want_percent: float
    page: Path
    is_apart: bool
    """The folder that was asked for holds a finished run, so the page and the tables are in one within it."""
    update: Update | None = None
    updated: datetime.datetime | None = None
    notes: list[str] = field(default_factory=list)
    awaited: list[str] = field(default_factory=list)
    problem: str = ""
    """Why the files, as they are, give no answer."""
    unwritable: dict[Path, str] = field(default_factory=dict)
    """The results that could not be replaced, each with the system's reason."""
    activity: str = ""
    stopped: bool = False

    @property
    def standings(self) -> list[Standing]:
        return self.update.standings if self.update else []

    @property
    def is_old(self) -> bool:
        return bool(self.problem and self.update)

    def heading(self) -> str:
        state = f"answer of {self.updated:%H:%M:%S}" if self.updated else "no answer yet"
        return f"{self.title}: {state}; enough is ±{self.want_percent:g} %"

    def alarms(self) -> list[str]:
        alarms = []
        if self.is_old:
            alarms.append(f"OLD ANSWER, of {self.updated:%H:%M:%S}. There is no newer, since: {self.problem}")
        elif self.problem:
            alarms.append(f"No answer yet, since: {self.problem}")
        if self.unwritable:
            names = names_text((file.name for file in self.unwritable), 3)
            reason = next(iter(self.unwritable.values()))
            alarms.append(f"OLD FILES: {names} cannot be replaced ({reason}). Close any program that has them open.")
        return alarms

    def scope(self) -> str:
        """What is left to `surfimp run`."""
        if self.update and self.update.would_pool:
            return "Maps and pooling wait for `surfimp run`. It pools these paths, so its numbers may differ."
        return "Maps and pooling wait for `surfimp run`."


def notes_on(update: Update) -> list[str]:
    """Sentences on the rows that were left out, the warnings, the survey, and what was inferred."""
    readings = update.every_table["readings"]
    skipped = readings[readings["fate"] == "skipped"]
    # The latest trouble comes first.
    by_reason = list(skipped[::-1].groupby(["file", "reason"], sort=False)["row"])
    notes = [f"Skipped: {file}, {rows_text(rows, 3)}: {reason}." for (file, reason), rows in by_reason[:_MOST_REASONS]]
    if len(by_reason) > _MOST_REASONS:
        notes.append(f"In all, {count_text(len(skipped), 'row')} are skipped: see tables/readings.csv.")
    notes += [f"Warning: {warning}." for warning in update.provenance["warnings"]]
    if len(update.provenance["surveys"]) > 1:
        notes += survey_sentences(update.tables, update.provenance)
    if inferences := update.provenance["inferences"]:
        notes.append(f"surfimp inferred {count_text(len(inferences), 'thing')} that you did not state: see the page.")
    unlisted = (update.tables["paths"]["kind"] != "line").sum() - len(update.standings)
    if unlisted > 0:
        notes.append(f"tables/stations.csv has {count_text(unlisted, 'earlier station')} too.")
    return notes
