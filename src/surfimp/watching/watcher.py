"""Looks at the files, brings the answer up to date, and writes it. Nothing that the files hold can stop it."""

import datetime
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.report.tables.text_files import write_csv
from surfimp.watching.follower import Follower, Update
from surfimp.watching.growing_track import GrowingTrack
from surfimp.watching.inputs import AwaitedCampaign, snapshot_of
from surfimp.watching.page import PAGE, PAGE_EVERY_S, plot_data, write_page
from surfimp.watching.view import View, notes_on
from surfimp.workflow.lock import lock
from surfimp.workflow.publish import check_inputs_are_safe

APART = "watch"
"""Within a folder that holds a finished run, the folder that is written to instead."""
_RETRY_EVERY_S = 5.0


def _loaded(path: Path) -> AwaitedCampaign:
    campaign = load_campaign(path)
    if not (campaign.spec.measurements or campaign.spec.soundings):
        raise InputError(f"{campaign.path}: it lists no `measurements` or `soundings`, so there is nothing to watch")
    return AwaitedCampaign(campaign.spec, campaign.path, campaign.lines)


def _folder_for(out: Path) -> Path:
    """`out`, unless that holds a finished run's results."""
    return _folder_for(out / APART) if (out / "provenance.json").exists() else out


class Watcher:
    """One campaign, watched into one folder. A campaign that is bad at the start raises InputError."""

    def __init__(
        self, campaign: Path, out: Path, want_percent: float, show: Callable[[View], None] = lambda _: None
    ) -> None:
        self._campaign = _loaded(campaign)
        self._folder = _folder_for(out)
        check_inputs_are_safe(self._campaign.input_files(), self._folder.resolve())
        lock(self._folder)
        self.view = View(
            title=self._campaign.spec.name or self._campaign.path.absolute().parent.name,
            simulated=self._campaign.spec.simulated,
            want_percent=want_percent,
            page=self._folder / PAGE,
            is_apart=self._folder != out,
        )
        self._show = show
        self._follower = Follower(want_percent, self._announce)
        self._stamps: dict[Path, tuple[int, ...]] = {}
        self._tracks: dict[Path, GrowingTrack] = {}
        self._plots = plot_data(None)
        # What is still to be written, by its file. A file that cannot be replaced is tried again.
        self._unwritten: dict[Path, Callable[[], None]] = {}
        self._written_s = -float("inf")

    def poll(self) -> None:
        """Look at the files once. If any has changed, the answer is brought up to date, or else marked as old."""
        before = (self.view.problem, self._stamps)
        try:
            if self._has_changed():
                self._update()
        except OSError as error:
            # A lock ends with no change to its file, so the next poll must try again.
            self._stamps = {}
            self.view.problem = f"{error.filename or 'a file'} cannot be read: {error.strerror or error}"
        except InputError as error:
            self.view.problem = str(error)
        except Exception as error:
            if isinstance(error.__cause__, KeyboardInterrupt):
                # Compiled code turns a Ctrl-C into a SystemError.
                raise error.__cause__ from None
            # The crew keeps its last answer, and the next row may pass.
            self.view.problem = f"surfimp broke down on these rows ({type(error).__name__}: {error})"
        self.view.activity = ""
        due_s = _RETRY_EVERY_S if self._unwritten else PAGE_EVERY_S
        if (self.view.problem, self._stamps) != before or time.monotonic() > self._written_s + due_s:
            self._write()
        else:
            self._show(self.view)

    def stop(self) -> None:
        """Write what is left, and say on the page that nothing follows the files any more."""
        self.view.activity, self.view.stopped = "", True
        self._write()

    def _has_changed(self) -> bool:
        try:
            stamps = self._campaign.stamps()
        except InputError:
            # The mend may be in the campaign file, so that is read again.
            stamps = {}
        return not stamps or stamps != self._stamps

    def _update(self) -> None:
        # The stamps are taken first, so that a row which comes during the update starts another.
        self._stamps = {}
        campaign_file = self._campaign.path.absolute()
        text = campaign_file.read_bytes()
        campaign = self._campaign = _loaded(self._campaign.path)
        stamps = campaign.stamps()
        if campaign_file.read_bytes() == text:
            self._stamps = stamps
        check_inputs_are_safe(stamps, self._folder.resolve())
        campaign.awaited.clear()
        with tempfile.TemporaryDirectory() as folder:
            snapshot = snapshot_of(campaign, Path(folder), self._tracks)
            try:
                if any(file.kind != "drill_hole" for file in snapshot.files):
                    self._take(self._follower.update(snapshot))
                else:
                    self.view.problem = "the files hold no readings any more" if self.view.update else ""
            finally:
                self.view.awaited = list(snapshot.awaited)

    def _take(self, update: Update) -> None:
        self._plots = plot_data(update)
        view = self.view
        view.notes = notes_on(update)
        view.update, view.updated, view.problem = update, datetime.datetime.now(), ""
        view.title, view.simulated = update.title, update.provenance["simulated"]
        for name, table in update.every_table.items():
            file = self._folder / "tables" / f"{name}.csv"
            self._unwritten[file] = partial(write_csv, file, table)

    def _announce(self, activity: str) -> None:
        self.view.activity = activity
        self._show(self.view)

    def _write(self) -> None:
        """Write the files and show the answer. A long log's readings and a locked file are slow, so they come last."""
        slow_files = [file for file in self._unwritten if file.stem == "readings" or file in self.view.unwritable]
        self._write_files([file for file in self._unwritten if file not in slow_files])
        self._write_page_and_show()
        unwritable = set(self.view.unwritable)
        self._write_files([file for file in slow_files if file in self._unwritten])
        if set(self.view.unwritable) != unwritable:
            self._write_page_and_show()
        self._written_s = time.monotonic()

    def _write_page_and_show(self) -> None:
        self.view.unwritable.pop(self.view.page, None)
        self._unwritten[self.view.page] = partial(write_page, self.view, self._plots)
        self._write_files([self.view.page])
        self._show(self.view)

    def _write_files(self, files: list[Path]) -> None:
        for file in files:
            try:
                self._unwritten[file]()
            except OSError as error:
                self.view.unwritable[file] = getattr(error.__cause__ or error, "strerror", None) or str(error)
            else:
                del self._unwritten[file]
                self.view.unwritable.pop(file, None)
