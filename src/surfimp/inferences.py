"""What surfimp concludes about a user's data without being told. `check`, the report and provenance.json list it all.

A rule calls `infer` wherever it stands, much as it would log a line. The reading of a campaign collects the records.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Inference(NamedTuple):
    """One conclusion. The last three fields are clauses, with no capital and no full stop."""

    topic: str
    """What kind of thing was concluded, for programs: `floe`, `time_zone`, `unit` and so on."""
    subject: str
    """The file, mast or path that it is about; empty if it is about the whole campaign."""
    conclusion: str
    evidence: str
    override: str
    """The setting that overrides it, with keys in backticks, as in "`floe: false`"."""

    def of_survey(self, survey: str) -> "Inference":
        """The same, with the survey named in its subject."""
        return self._replace(subject=", ".join(filter(None, [f"survey {survey}", self.subject])))

    def __str__(self) -> str:
        about = f"{self.subject}: " if self.subject else ""
        return f"{about}{self.conclusion}, because {self.evidence}; to override, set {self.override}"


_collected: ContextVar[list[Inference] | None] = ContextVar("inferences", default=None)


def infer(topic: str, subject: str, *, conclusion: str, evidence: str, override: str) -> None:
    """Record a conclusion, once however often it is drawn. It is dropped if nothing is collecting."""
    inferences = _collected.get()
    inference = Inference(topic, subject, conclusion, evidence, override)
    if inferences is not None and inference not in inferences:
        inferences.append(inference)


@contextmanager
def collecting() -> Iterator[list[Inference]]:
    """Give the list to which `infer` adds within this block. A block inside it keeps its own records to itself."""
    inferences: list[Inference] = []
    token = _collected.set(inferences)
    try:
        yield inferences
    finally:
        _collected.reset(token)
