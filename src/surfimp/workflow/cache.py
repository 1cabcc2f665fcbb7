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
    """As one job sees it. A finished job leaves a receipt: what it was asked, and the entries that it used."""

    def __init__(self, work: Path, job: str, request: str) -> None:
        self._entries, self._receipt, self._request = work / "cache", work / "receipts" / job, request
        self._used: list[str] = []
        self.forced = _read(self._receipt).get("request") == request
        """Snakemake asks the same of a finished job only when it is told to force it, or one before it."""
        self._receipt.unlink(missing_ok=True)

    def get(self, key: str) -> Any:
        """None for what is absent, torn or foreign."""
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
        used = {key for path in self._receipt.parent.glob("*") for key in _read(path).get("keys", ())}
        for path in () if self._entries.is_symlink() else self._entries.glob("*"):
            if path.name not in used:
                path.unlink()


def _read(receipt: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(receipt.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
