"""A run's folder, and its cache of values that are named by a hash of what they depend on.

The cache is no format. Any surfimp may discard what another wrote there, and no result lives only in it. A value
that is absent, torn or foreign is made again by whichever job needs it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from surfimp.files import WORK, write_whole
from surfimp.workflow import codec


@dataclass(frozen=True)
class Work:
    out: Path
    run: str
    campaign: Path
    forced: str = ""
    """The first stage that Snakemake was told to run again."""

    @property
    def folder(self) -> Path:
        return self.out / WORK

    @property
    def run_folder(self) -> Path:
        return self.folder / "runs" / self.run

    @property
    def staged(self) -> Path:
        """Where the run's results gather until all are whole."""
        return self.run_folder / "results"

    @cached_property
    def plan(self) -> dict[str, Any]:
        return self.ingested(self.of_run("plan"))

    def of_run(self, name: str) -> str:
        return f"runs/{self.run}/{name}"

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def drop(self, name: str) -> None:
        (self.folder / name).unlink(missing_ok=True)

    def save(self, name: str, value: Any) -> bytes:
        content = codec.encode(value, name)
        # The checksum finds what a power cut tears, so there is no need to wait for the disk.
        write_whole(self.folder / name, content, durable=False)
        return content

    def save_once(self, name: str, value: Any) -> None:
        if not (self.has(name) and codec.is_whole((self.folder / name).read_bytes(), name)):
            self.save(name, value)

    def load(self, name: str) -> Any:
        return codec.decode((self.folder / name).read_bytes(), name)

    def get(self, name: str, make: Callable[[], Any]) -> Any:
        """A new value is read back too, so that what follows gets the same bits whether or not it was cached."""
        try:
            return self.load(name)
        except (FileNotFoundError, codec.DamagedError):
            return codec.decode(self.save(name, make()), name)

    def ingested(self, name: str) -> Any:
        """One of the values that the first stage saves."""
        try:
            return self.load(name)
        except (FileNotFoundError, codec.DamagedError):
            from surfimp.workflow.ingest_stage import ingest

            ingest(self)
            return self.load(name)
