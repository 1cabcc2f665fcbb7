"""The stages' products as files: those that one job is given, and those that it must make.

A file is named for its product: `settings`, or `layers.0of2` for every second path's. Values stay encoded until a
stage needs them, so a job that finds all its results in the cache imports no numerical library.
"""

import logging
import os
import time
from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from surfimp.errors import InputError
from surfimp.files import WORK
from surfimp.progress import report_progress
from surfimp.stages.pipeline import ITEMISED, Stage, arguments_for, maker_of
from surfimp.workflow import codec, hashes
from surfimp.workflow.cache import Cache
from surfimp.workflow.codec import Bytes

log = logging.getLogger("surfimp")
Packed = Bytes | dict[str, Bytes] | None
"""An encoded value, or one for each item."""


class Products:
    def __init__(self, campaign: Path, fingerprint: str, inputs: list[Path], outputs: list[Path]) -> None:
        self.campaign, self.fingerprint, self.inputs, self.outputs = campaign, fingerprint, inputs, outputs
        parents = (folder for path in (*outputs, *inputs) for folder in Path(os.path.abspath(path)).parents)
        self.work = next(folder for folder in parents if folder.name == WORK)
        request = hashes.digest(fingerprint, str(campaign), __file__, [str(path) for path in (*inputs, *outputs)])
        self.cache = Cache(self.work, outputs[0].name, request)
        self.check_code = hashes.code_check(fingerprint)
        self._packed: dict[str, Packed] = {}

    def __getitem__(self, product: str) -> Any:
        return _unpack(self._get(product))

    def make(self, stage: Stage) -> None:
        """Run a stage, or this job's part of it, and write its products."""
        files = {_product(path): path for path in self.outputs if path.parent.name == "data"}
        index, count = map(int, files[stage.outputs[0]].suffix[1:].split("of")) if stage.each else (0, 1)
        self._run(stage, index, count)
        for product, path in files.items():
            codec.save(path, self._packed[product], self._stamp(path))

    def _stamp(self, path: Path) -> str:
        """Under the checksum, so that a file left by another run counts as damaged."""
        return f"{self.fingerprint}/{path.name}"

    def _get(self, product: str) -> Packed:
        if product not in self._packed:
            files = [path for path in self.inputs if path.parent.name == "data" and _product(path) == product]
            try:
                parts = [codec.decode(path.read_bytes(), self._stamp(path)) for path in files]
                self._packed[product] = _dealt_back(parts) if len(parts) > 1 else parts[0]
            except (FileNotFoundError, IndexError, codec.DamagedError):
                self._run(maker_of(product), 0, 1)
        return self._packed[product]

    def _run(self, stage: Stage, index: int, count: int) -> None:
        made: list[Packed]
        if stage.inputs == ("campaign",):
            made = self._ingest(stage)
        elif (first := self._get(stage.inputs[0])) is None:
            made = [None] * len(stage.outputs)
        elif isinstance(first, dict) and stage.each:
            made = [self._each(stage, index, count)]
        else:
            inputs = [self._get(name) for name in stage.inputs]
            made = (
                self._kept(stage, inputs, partial(log.info, stage.activity))[0]
                if stage.activity
                else _call(stage, inputs)
            )
        self._packed.update(zip(stage.outputs, made, strict=True))

    def _ingest(self, stage: Stage) -> list[Packed]:
        from surfimp.readers.campaign_file import load_campaign

        campaign = load_campaign(Path(os.path.abspath(self.campaign)))
        made, inputs = stage.resolve()(campaign), hashes.input_hashes(campaign)
        if not self.fingerprint.startswith(hashes.inputs_digest(inputs)):
            raise InputError(f"{campaign.path}: a file changed while it was being read; run again")
        made.plan["provenance"] |= {"inputs": inputs, "versions": hashes.versions()}
        return [_pack(*own) for own in zip(stage.outputs, made, strict=True)]

    def _each(self, stage: Stage, index: int, count: int) -> dict[str, Bytes]:
        inputs: list[Any] = [self._get(name) for name in stage.inputs]
        items, made, spent_s = list(inputs[0]), {}, []
        for item in items[index::count]:
            # Of many items, `surfimp run` shows a count.
            announce = partial(log.info if len(items) == 1 else log.debug, "%s: %s", stage.activity, item)
            (made[item],), seconds = self._kept(stage, arguments_for(stage, inputs, item), announce)
            report_progress(stage.activity, int(bool(seconds)), len(items), int(not seconds))
            spent_s += [seconds] * bool(seconds)
        log.debug("%d done in %.2f s", len(spent_s), sum(spent_s))
        return made

    def _kept(self, stage: Stage, inputs: list[Packed], announce: Callable[[], None]) -> tuple[list[Any], float]:
        """From the cache if it has them; and the seconds that it took if not."""
        key = hashes.digest(stage.name, hashes.code_digest(hashes.code_of(stage.name)), inputs)
        if (made := self.cache.get(key)) is not None:
            return made, 0.0
        announce()
        stage.resolve()
        before = time.perf_counter()
        made = _call(stage, inputs)
        self.check_code()
        self.cache.put(key, made)
        return made, time.perf_counter() - before


def _product(path: Path) -> str:
    return path.name.partition(".")[0]


def _call(stage: Stage, inputs: list[Packed]) -> list[Packed]:
    made = stage.resolve()(*map(_unpack, inputs))
    if stage.each:
        return [codec.encode(made)]
    return [_pack(*own) for own in zip(stage.outputs, made if len(stage.outputs) > 1 else [made], strict=True)]


def _pack(product: str, value: Any) -> Packed:
    if value is None:
        return None
    return {item: codec.encode(own) for item, own in value.items()} if product in ITEMISED else codec.encode(value)


def _unpack(packed: Packed) -> Any:
    if isinstance(packed, dict):
        return {item: codec.decode(own) for item, own in packed.items()}
    return None if packed is None else codec.decode(packed)


def _dealt_back(parts: list[dict[str, Bytes]]) -> dict[str, Bytes]:
    """The items in their first order, however many jobs they were dealt to."""
    return dict(item for turn in zip_longest(*(part.items() for part in parts)) for item in turn if item)
