"""The slow stages' results, kept from run to run under a hash of their inputs and code.

The cache is no format. Any surfimp may discard what another wrote there, and no result lives only in it.
"""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from surfimp.files import write_whole
from surfimp.workflow import codec


class Cache:
    """One job's view of the cache. A finished job leaves a receipt: what it was asked, and the entries that it used."""

    def __init__(self, work: Path, job: str, request: str) -> None:
        self._entries = work / "cache"
        self._receipt = work / "receipts" / job
        self._request = request
        self._used: list[str] = []
        self.forced = _read_receipt(self._receipt).get("request") == request
        """Snakemake asks the same of a finished job only when it is told to force it, or one before it."""
        self._receipt.unlink(missing_ok=True)

    def get(self, key: str) -> Any:
        """The entry under this key; None if it is absent, torn or foreign, or if the job is forced."""
        self._used.append(key)
        with suppress(FileNotFoundError, codec.DamagedError):
            return None if self.forced else codec.decode((self._entries / key).read_bytes(), key)

    def put(self, key: str, value: Any) -> None:
        codec.save(self._entries / key, value, key)

    def leave_receipt(self) -> None:
        write_whole(self._receipt, json.dumps({"request": self._request, "keys": self._used}), durable=False)

    def drop_receipts(self) -> None:
        shutil.rmtree(self._receipt.parent, ignore_errors=True)

    def drop_unused(self) -> None:
        """Delete the entries that no receipt lists. A cache folder that is a symbolic link is left alone."""
        used = set()
        for receipt in self._receipt.parent.glob("*"):
            used.update(_read_receipt(receipt).get("keys", ()))
        if self._entries.is_symlink():
            return
        for entry in self._entries.glob("*"):
            if entry.name not in used:
                entry.unlink()


def _read_receipt(receipt: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(receipt.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
