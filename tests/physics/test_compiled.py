"""Whatever happens to the cache of compiled code, it costs only time."""

import errno
import os
import sys
from importlib import import_module
from pathlib import Path

import pytest

SOURCE = "from surfimp.physics.compiled import compiled\n@compiled\ndef scaled(x):\n    return {factor} * x\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Gives the function afresh, as a new process would get it, once it has been called."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    (tmp_path / "loops.py").write_text(SOURCE.format(factor=3))

    def loaded(factor=3):
        sys.modules.pop("loops", None)
        scaled = import_module("loops").scaled
        assert scaled(2.0) == 2 * factor
        return scaled

    return loaded


def zeroed_within(content):
    """A hole in the machine code, which leaves the pickle around it whole."""
    start = len(content) // 8
    return content[:start] + bytes(512) + content[start + 512 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbi", lambda content: content[:-9]),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", zeroed_within),
    ],
)
def test_a_torn_file_is_compiled_again_and_mended(load, suffix, damage):
    [file] = Path(load().stats.cache_path).glob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert not load().stats.cache_hits
    assert load().stats.cache_hits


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
    assert not load(factor=40).stats.cache_hits
