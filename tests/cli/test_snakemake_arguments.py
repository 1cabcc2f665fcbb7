"""What follows `--` in `surfimp run`. Snakemake's parser says what Snakemake would make of the result."""

from pathlib import Path

import pytest
from snakemake.cli import get_argument_parser

from surfimp.cli.snakemake_arguments import SnakemakeArguments


@pytest.fixture
def passed_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def parse(words, out="results"):
        folder = Path(out).resolve()
        arguments = SnakemakeArguments(words.split()).for_work_folder(folder, folder, Path("/ours.json"))
        return get_argument_parser().parse_args(arguments)

    return parse


@pytest.mark.parametrize("words", ["-nq", "-pn", "-Fnp", "--dry-r", "--lt", "--d3dag", "--lc code", "--report=r.zip"])
def test_a_look_is_known_however_it_is_spelt(words):
    assert SnakemakeArguments(words.split()).only_looking


@pytest.mark.parametrize("words", ["", "-p", "-Uingest", "--report r.html --report-after-run"])
def test_a_run_is_no_look(words):
    assert not SnakemakeArguments(words.split()).only_looking


@pytest.mark.parametrize(
    ("words", "option", "expected"),
    [
        ("results/tables/layers.csv", "targets", {"../tables/layers.csv"}),
        ("-p -- ./results/report.html tables", "targets", {"../report.html", "tables"}),
        ("-R derive results/.work/data/paths", "forcerun", {"derive", "data/paths"}),
        ("--until=results/report.html", "until", {"../report.html"}),
        ("-pOresults/report.html", "omit_from", {"../report.html"}),
        ("--cm results/report.html", "cleanup_metadata", {"../report.html"}),
    ],
)
def test_targets_count_from_where_the_user_stands(passed_on, words, option, expected):
    assert set(map(str, getattr(passed_on(words), option))) == expected


def test_a_target_may_be_absolute_or_lie_behind_a_link(passed_on, tmp_path):
    (tmp_path / "disk").mkdir()
    (tmp_path / "results").symlink_to("disk")
    assert set(passed_on(f"results/a.csv {tmp_path}/disk/b.csv").targets) == {"../a.csv", "../b.csv"}
    assert set(passed_on("report.html all", out=".").targets) == {"../report.html", "all"}
    assert set(passed_on("results/a.csv -d elsewhere").targets) == {f"{tmp_path}/disk/a.csv"}


@pytest.mark.parametrize(
    ("words", "option", "name"),
    [
        ("--report r.html", "report", "r.html"),
        ("--report", "report", "report.html"),
        ("--archive=a.tar", "archive", "a.tar"),
        ("--report-style a.css", "report_stylesheet", "a.css"),
        ("--conda-prefix envs", "conda_prefix", "envs"),
        ("--js job.sh", "jobscript", "job.sh"),
    ],
)
def test_other_paths_do_too(passed_on, tmp_path, words, option, name):
    assert Path(getattr(passed_on(words), option)) == tmp_path / name


def test_a_script_in_a_command_is_found(passed_on, tmp_path):
    (tmp_path / "submit.sh").touch()
    command = passed_on("--cluster-generic-submit-cmd ./submit.sh").cluster_generic_submit_cmd
    assert command == f"{tmp_path}/submit.sh"


def test_the_users_config_cannot_displace_the_campaign(passed_on, tmp_path):
    assert list(passed_on("--configfile mine.yaml").configfile) == [tmp_path / "mine.yaml", Path("/ours.json")]
    with pytest.raises(ValueError, match="before the --"):
        passed_on("--config out=other")
