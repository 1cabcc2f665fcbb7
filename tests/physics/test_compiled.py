"""Whatever happens to the cache of compiled code, it costs only time."""

import errno
import os
import sys
from importlib import import_module

import pytest

SOURCE = "from surfimp.physics.compiled import compiled\n@compiled\ndef scaled(x):\n    return {factor} * x\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Calls the function afresh, as a new process would, and checks its result."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    (tmp_path / "loops.py").write_text(SOURCE.format(factor=3))

    def loaded(factor=3):
        sys.modules.pop("loops", None)
        assert import_module("loops").scaled(2.0) == 2 * factor

    return loaded


def cache_files(folder):
    return {file.suffix: file for file in (folder / "__pycache__").glob("loops.scaled-*.nb[ic]")}


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[:-9], lambda content: bytes(len(content))],
    ids=["empty", "cut short", "zeros"],
)
def test_a_torn_file_is_compiled_again_and_mended(load, tmp_path, suffix, damage):
    load()
    file = cache_files(tmp_path)[suffix]
    file.write_bytes(damage(file.read_bytes()))
    load()
    load()
    written_ns = {file: file.stat().st_mtime_ns for file in cache_files(tmp_path).values()}
    load()
    assert len(written_ns) == 2
    assert {file: file.stat().st_mtime_ns for file in written_ns} == written_ns


@pytest.mark.parametrize("refused", [".nbc", (".nbc", ".nbi")])
def test_a_full_disk_neither_stops_a_call_nor_leaves_old_code_in_use(load, tmp_path, monkeypatch, refused):
    def replace_unless_full(source, target):
        if str(target).endswith(refused):
            raise OSError(errno.ENOSPC, "No space left on device")
        os.rename(source, target)

    load()
    (tmp_path / "loops.py").write_text(SOURCE.format(factor=40))
    monkeypatch.setattr(os, "replace", replace_unless_full)
    load(factor=40)
    load(factor=40)
    assert not cache_files(tmp_path)
