"""A campaign that is watched while its files change. All readings are simulated."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import command, exact_profiles, frame_of, lake, write_campaign
from rich.console import Console

import surfimp
from surfimp.errors import InputError
from surfimp.report.tables.text_files import read_csv, write_csv
from surfimp.watching import follower, watcher
from surfimp.watching.screen import Screen, fitted_lines
from surfimp.watching.standing import Look

BODY = "simulated: true\nearth: flat\nshared_level: false\nmeasurements: [logs/*.csv]"


def walk(name, thickness_m=1.0, **columns):
    readings = frame_of(exact_profiles(lake(thickness_m)), name).assign(**columns)
    return readings.sort_values("distance_m", kind="stable").round(2)


class Crew:
    """Writes logs, and sees what the watcher then shows and fits."""

    def __init__(self, folder, body=BODY):
        self.campaign = write_campaign(folder, body)
        self.logs, self.out = folder / "logs", folder / "out"
        self.logs.mkdir()
        self.activities = []
        self.watcher = watcher.Watcher(self.campaign, self.out, 20, lambda view: self.activities.append(view.activity))
        self.view = self.watcher.view

    def log(self, name, readings):
        readings.to_csv(self.logs / name, index=False)

    def poll(self):
        """The paths that were fitted."""
        self.activities.clear()
        self.watcher.poll()
        return [activity.removeprefix("fitting ").split(",")[0] for activity in self.activities if activity]

    def screen(self, width=200, height=50):
        return "\n".join(line.plain for line in fitted_lines(self.view, Console(width=width, height=height)))

    def page(self):
        return self.view.page.read_text(encoding="utf-8")

    def distances_looked_at_km(self):
        data = json.loads(re.search(r'id="data">(.*?)</script>', self.page())[1])
        return [look["km"] for look in data["plotted"][0]["looks"]]


@pytest.fixture
def crew(tmp_path):
    return Crew(tmp_path)


def test_a_walk_is_followed_from_no_file_to_the_numbers_of_a_whole_fit(crew, tmp_path):
    assert crew.poll() == []
    assert "no file matches 'logs/*.csv'" in crew.screen()
    north = walk("north")
    crew.log("a.csv", north[:4])
    assert crew.poll() == ["north"]
    assert "Go on: 4 readings are too few" in crew.screen()
    crew.log("a.csv", north)
    crew.log("b.csv", walk("east", 0.7)[:20])
    assert crew.poll() == ["north", "east"]
    assert crew.poll() == []
    assert [standing.step.is_enough for standing in crew.view.standings] == [False, True]
    assert re.search(r"north \(5.00 km, 80 readings\): ice thickness [01]\.\d+ m \(.*\n  δ 0.1\d+ at −8", crew.screen())
    crew.log("b.csv", walk("east", 0.7))
    assert crew.poll() == ["east"]
    assert crew.distances_looked_at_km() == pytest.approx([1.269, 5], abs=1e-3)
    result = surfimp.fit(crew.campaign)
    for name in ("layers", "impedance", "derived", "paths", "readings"):
        write_csv(tmp_path / "expected.csv", getattr(result, name))
        assert (crew.out / "tables" / f"{name}.csv").read_bytes() == (tmp_path / "expected.csv").read_bytes()
    assert "SIMULATED" in crew.screen()
    assert "SIMULATED" in crew.page()
    assert "Maps and pooling wait for `surfimp run`.\n" in crew.screen()
    small_screen = crew.screen(width=38, height=18).splitlines()
    assert len(small_screen) <= 18
    assert max(map(len, small_screen)) <= 38
    assert "1 more path: see the page" in small_screen
    assert "Ctrl-C" in small_screen[-1]


def test_the_last_good_answer_outlasts_bad_input_and_is_marked_as_old(crew, monkeypatch, capsys):
    crew.log("a.csv", walk("<b>\x1b[2J"))
    crew.poll()
    layers = (crew.out / "tables" / "layers.csv").read_bytes()
    assert "\x1b" not in crew.screen()
    assert "<b>" not in crew.page()
    pipe = Screen()
    pipe.show(crew.view)
    assert "Enough." in capsys.readouterr().out
    pipe.show(crew.view)
    assert capsys.readouterr().out == ""

    def is_old_because(cause):
        assert crew.poll() == []
        pipe.show(crew.view)
        for text in (crew.screen(), crew.page(), capsys.readouterr().out):
            assert re.search(f"OLD ANSWER.*{cause}", text)
        assert "ice thickness" in crew.screen()
        assert (crew.out / "tables" / "layers.csv").read_bytes() == layers

    def is_mended():
        assert crew.poll() == []
        assert "OLD" not in crew.screen() + crew.page()

    log = crew.logs / "a.csv"
    for file, added, cause in ((crew.campaign, b"erth: flat\n", "erth"), (log, b"\0\1\2\n", "row 82")):
        content = file.read_bytes()
        file.write_bytes(content + added)
        is_old_because(cause)
        file.write_bytes(content)
        is_mended()
    log.write_bytes(b"")
    is_old_because("no readings")
    log.write_bytes(content + b"x,3000,5100,overrange\n")
    read_bytes = Path.read_bytes

    def locked(path):
        if path == log:
            raise PermissionError(13, "Permission denied", str(path))
        return read_bytes(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", locked)
        is_old_because("a.csv cannot be read")
    is_old_because("row 82: .* list it in `missing`")
    write_campaign(crew.logs.parent, BODY.replace("logs/*.csv", "{file: logs/*.csv, missing: [overrange]}"))
    crew.poll()
    assert "OLD" not in crew.screen()
    assert "Skipped: logs/a.csv, row 82" in crew.screen()


def test_a_shortened_log_keeps_its_earlier_looks_and_a_replaced_one_does_not(crew):
    for count in (10, 30, 20):
        crew.log("a.csv", walk("north")[:count])
        crew.poll()
    assert crew.distances_looked_at_km() == pytest.approx([0.647, 1.269], abs=1e-3)
    crew.log("a.csv", walk("north", 0.5)[:30])
    crew.poll()
    assert crew.distances_looked_at_km() == pytest.approx([1.891], abs=1e-3)


def test_a_second_survey_leaves_the_first_alone_and_a_locked_table_is_written_later(crew, monkeypatch):
    crew.log("january.csv", walk("north", 0.6, date="2026-01-10"))
    crew.poll()
    crew.log("march.csv", walk("north", 1.2, date="2026-03-10"))
    monkeypatch.setattr(watcher, "_RETRY_EVERY_S", 0)

    def refusing(file, table):
        if file.name == "layers.csv" and is_open_elsewhere:
            raise PermissionError(13, "Access is denied")
        write_csv(file, table)

    monkeypatch.setattr(watcher, "write_csv", refusing)
    is_open_elsewhere = True
    assert crew.poll() == ["north"]
    assert "OLD FILES: layers.csv cannot be replaced" in crew.screen()
    assert "the latest of 2 surveys" in crew.screen()
    assert re.search(r"ice thickness 1\.[12]", crew.screen())
    is_open_elsewhere = False
    crew.poll()
    assert "OLD" not in crew.screen() + crew.page()
    assert read_csv(crew.out / "tables" / "layers.csv")["survey"].nunique() == 2


def test_a_fault_of_ours_on_one_path_is_shown_as_that_path_s(crew, monkeypatch):
    def broken(path, settings):
        raise TypeError("no such thing")

    monkeypatch.setattr("surfimp.stages.paths.fit_impedance", broken)
    write_campaign(crew.logs.parent, BODY.replace("shared_level: false", "shared_level: true"))
    crew.log("a.csv", pd.concat([walk("north"), walk("east")]))
    assert crew.poll() == ["north", "east"]
    assert not crew.view.problem
    assert "It pools these paths, so its numbers may differ" in crew.screen()
    assert re.search(r"not known\n.*\n  No fit yet: .*TypeError: no such thing", crew.screen())


def test_stations_are_listed_from_the_latest(tmp_path):
    crew = Crew(tmp_path, "soundings: [logs/*.csv]")
    deltas = pd.Series([complex(surfimp.pole_impedance(3e6, lake(thickness_m))) for thickness_m in (0.5, 1.5)])
    columns = {"frequency_khz": 3000, "delta_re": deltas.to_numpy().real, "delta_im": deltas.to_numpy().imag}
    crew.log("a.csv", pd.DataFrame({"path": ["west", "east"], **columns}))
    crew.poll()
    assert re.search(r"east \(1 reading\): ice thickness 1\.[45].*west \(1 reading\)", crew.screen(), re.DOTALL)


def test_a_finished_run_is_left_as_it_is(tmp_path):
    finished = {tmp_path / "out" / "provenance.json": "{}", tmp_path / "out" / "tables" / "layers.csv": "final"}
    (tmp_path / "out" / "tables").mkdir(parents=True)
    for file, text in finished.items():
        file.write_text(text)
    crew = Crew(tmp_path)
    crew.log("a.csv", walk("north")[:4])
    crew.poll()
    assert {file: file.read_text() for file in finished} == finished
    assert (crew.out / "watch" / "tables" / "layers.csv").is_file()
    assert "holds a finished run" in crew.screen()


def test_an_input_among_the_results_is_refused(tmp_path):
    (tmp_path / "tables").mkdir()
    campaign = write_campaign(tmp_path, "measurements: [tables/readings.csv]", {"tables/readings.csv": ""})
    with pytest.raises(InputError, match="this input lies where results are written"):
        watcher.Watcher(campaign, tmp_path, 20)


def test_the_looks_stay_few_and_evenly_spread():
    looks = []
    for count in range(1, 3001):
        looks = follower._thinned([*looks, Look(count, count, 1, 1, 1, False)])
    counts = pd.Series([look.readings for look in looks])
    assert (len(counts), counts.min(), counts.max()) == (200, 1, 3000)
    assert counts.diff().max() <= 2 * 3000 / 200


def test_the_practice_log_grows_outward_and_ends_as_the_whole_simulation(cli, tmp_path, monkeypatch):
    options = ("--paths", 2, "--readings", 3)
    cli("simulate", "whole", *options)
    log, seen = tmp_path / "practice" / "measurements.csv", []
    monkeypatch.setattr(time, "sleep", lambda seconds: seen.append((seconds, len(pd.read_csv(log, comment="#")))))
    assert "surfimp watch" in cli("simulate", "practice", *options, "--walk-s", 60)
    assert seen == [(20, count) for count in range(0, 18, 3)]
    whole = (tmp_path / "whole" / "measurements.csv").read_text()
    assert sorted(log.read_text().splitlines()) == sorted(whole.splitlines())


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to a process")
def test_the_command_keeps_others_out_and_ends_cleanly(tmp_path, cli):
    campaign = write_campaign(tmp_path, BODY)
    arguments = ("watch", campaign, "--out", tmp_path / "out")
    with subprocess.Popen(command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            assert any("no file matches" in line for line in process.stdout)
            assert "in use" in cli(*arguments, code=1)
        finally:
            process.send_signal(signal.SIGINT)
        printed = process.stdout.read()
    assert (process.returncode, printed.split()[0]) == (0, "Stopped.")
    assert '"stopped":true' in (tmp_path / "out" / "watch.html").read_text(encoding="utf-8")
    assert "must be above zero" in cli(*arguments, "--want-percent", 0, code=1)
