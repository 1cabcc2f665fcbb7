"""Files under the rules of Windows, which stand-ins for the system's calls apply."""

import errno
import os
from pathlib import Path

import pytest

from surfimp import files
from surfimp.workflow.publish import publish


def hold_open(monkeypatch, name, tries):
    """Refuse this many times to replace a file of this name, as Windows does while another program has it open."""
    refusals = iter(range(tries))

    def replace(source, target):
        if Path(target).name == name and next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        os.rename(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)


def test_only_a_file_that_is_open_for_writing_is_flushed(tmp_path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.append(os.write(descriptor, b"")))
    files.write_whole(tmp_path / "a.csv", "whole")
    assert flushed and (tmp_path / "a.csv").read_text() == "whole"


def test_a_reader_that_soon_lets_go_is_waited_for(tmp_path, monkeypatch):
    hold_open(monkeypatch, "a.csv", tries=3)
    files.write_whole(tmp_path / "a.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_result_that_stays_open_is_named_and_no_other_is_replaced(tmp_path, monkeypatch):
    work = tmp_path / ".work"
    staged = [work / "staged" / name for name in ("report.html", "summary.txt", "tables.xlsx")]
    for path in staged:
        files.write_whole(tmp_path / path.name, "old")
        files.write_whole(path, "new")
    hold_open(monkeypatch, "summary.txt", tries=100)
    with pytest.raises(PermissionError, match=r"summary\.txt cannot be replaced .* close it there"):
        publish(work, staged, {}, work / "published/new.json")
    assert [path.read_text() for path in tmp_path.iterdir() if path.is_file()] == ["old"] * 3
