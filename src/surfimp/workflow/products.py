"""The stages' products as files: those that one job is given, and those that it must make.

A file is named for its product: `settings`, or `layers.0of2` for every second path's. Values stay encoded until a
stage needs them, so a job that finds all its results in the cache imports no numerical library.

The cache keeps the slow stages' results from run to run, under a hash of their inputs and code. It is no format: any
surfimp may discard what another wrote there, and no result lives only in it.
"""

import json
import logging
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

from surfimp.errors import InputError
from surfimp.files import WORK, write_whole
from surfimp.progress import report_progress
from surfimp.stages.pipeline import ITEMISED, Stage, arguments_for, by_output, maker_of, run_by_survey
from surfimp.workflow import codec, hashes
from surfimp.workflow.codec import Bytes

log = logging.getLogger("surfimp")
Packed = Bytes | dict[str, Bytes] | None
"""One survey's encoded value, or one for each of its items. A product's file holds these by survey."""


class Cache:
    """One job's view of the cache. A finished job leaves a receipt: what it was asked, and the entries that it used.

    Whatever cannot be read or written here is done without, at a cost in time alone.
    """

    def __init__(self, work: Path, job: str, request: str) -> None:
        self._entries = work / "cache"
        self._receipt = work / "receipts" / job
        self._request = request
        self._used: list[str] = []
        self.forced = _read_receipt(self._receipt).get("request") == request
        """Snakemake asks the same of a finished job only when it is told to force it, or one before it."""
        with suppress(OSError):
            self._receipt.unlink()

    def get(self, key: str) -> Any:
        """The entry under this key; None if it is absent, torn or foreign, or if the job is forced."""
        self._used.append(key)
        with suppress(OSError, codec.DamagedError):
            return None if self.forced else codec.decode((self._entries / key).read_bytes(), key)

    def put(self, key: str, value: Any) -> None:
        try:
            codec.save(self._entries / key, value, key)
        except OSError as error:
            log.debug("not kept in the cache: %s", error)

    def leave_receipt(self) -> None:
        with suppress(OSError):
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
                with suppress(OSError):
                    entry.unlink()


def _read_receipt(receipt: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(receipt.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


class Products:
    """The products that one job reads and writes, by name. One whose file is absent or damaged is made again."""

    def __init__(
        self, campaign: Path, fingerprint: str, inputs: list[Path], outputs: list[Path], threads: int = 1
    ) -> None:
        self.campaign = campaign
        self._threads = threads
        self.fingerprint = fingerprint
        self.inputs, self.outputs = inputs, outputs
        parents = chain.from_iterable(Path(os.path.abspath(path)).parents for path in (*outputs, *inputs))
        self.work = next(folder for folder in parents if folder.name == WORK)
        request = hashes.digest(fingerprint, str(campaign), __file__, [str(path) for path in (*inputs, *outputs)])
        self.cache = Cache(self.work, outputs[0].name, request)
        self.check_code = hashes.code_check(fingerprint)
        self._packed: dict[str, Any] = {}

    def __getitem__(self, product: str) -> Any:
        packed = self._get(product)
        if product == "plan":
            return codec.decode(packed)
        return {survey: _unpack(value) for survey, value in packed.items()}

    def make(self, stage: Stage) -> None:
        """Run a stage, or this job's part of it, and write its products."""
        files = {_product(path): path for path in self.outputs if path.parent.name == "data"}
        if stage.each:
            batch, batches = map(int, files[stage.outputs[0]].suffix[1:].split("of"))
            self._run(stage, batch, batches)
        else:
            self._run(stage)
        for product in stage.outputs:
            codec.save(files[product], self._packed[product], self._stamp(files[product]))

    def _stamp(self, path: Path) -> str:
        """The name that goes under a file's checksum, so that a file left by another run counts as damaged."""
        return f"{self.fingerprint}/{path.name}"

    def _get(self, product: str) -> Any:
        if product not in self._packed:
            files = [path for path in self.inputs if path.parent.name == "data" and _product(path) == product]
            try:
                parts = [codec.decode(path.read_bytes(), self._stamp(path)) for path in files]
                self._packed[product] = _joined(parts) if len(parts) > 1 else parts[0]
            except (FileNotFoundError, IndexError, codec.DamagedError):
                self._run(maker_of(product))
        return self._packed[product]

    def _run(self, stage: Stage, batch: int = 0, batches: int = 1) -> None:
        self._packed.update(zip(stage.outputs, self._outputs_of(stage, batch, batches), strict=True))

    def _outputs_of(self, stage: Stage, batch: int, batches: int) -> list[Any]:
        if stage.inputs == ("campaign",):
            return self._ingest(stage)
        if stage.across_surveys:
            returned = stage.resolve()(*(self[name] for name in stage.inputs))
            return list(map(_pack_surveys, stage.outputs, by_output(stage, returned)))
        if stage.each:
            total = sum(len(items) for items in self._get(stage.inputs[0]).values())
            return run_by_survey(stage, self._get, partial(self._each, stage, batch, batches, total))
        return run_by_survey(stage, self._get, partial(self._once, stage))

    def _once(self, stage: Stage, inputs: list[Packed]) -> list[Packed]:
        """Run a stage on one survey."""
        if not stage.activity:
            return _call(stage, inputs, self._threads)
        outputs, _ = self._cached_call(stage, inputs, partial(log.info, stage.activity))
        return outputs

    def _ingest(self, stage: Stage) -> list[Any]:
        from surfimp.readers.campaign_file import load_campaign

        campaign = load_campaign(Path(os.path.abspath(self.campaign)))
        plan, *by_survey = stage.resolve()(campaign)
        input_hashes = hashes.input_hashes(campaign)
        if not self.fingerprint.startswith(hashes.inputs_digest(input_hashes)):
            raise InputError(f"{campaign.path}: a file changed while it was being read; run again")
        plan["provenance"] |= {"inputs": input_hashes, "versions": hashes.versions()}
        return [codec.encode(plan), *map(_pack_surveys, stage.outputs[1:], by_survey)]

    def _each(self, stage: Stage, batch: int, batches: int, total: int, inputs: list[Any]) -> list[Packed]:
        """Run a stage on one batch of a survey's paths or transmitters. `total` counts those of every survey."""
        # Of many items, `surfimp run` shows a count.
        write_log = log.info if total == 1 else log.debug
        by_item = {}
        spent_s = []
        for item in list(inputs[0])[batch::batches]:
            announce = partial(write_log, "%s: %s", stage.activity, item)
            outputs, seconds = self._cached_call(stage, arguments_for(stage, inputs, item), announce)
            [by_item[item]] = outputs
            if seconds:
                report_progress(stage.activity, advance=1, total=total)
                spent_s.append(seconds)
            else:
                report_progress(stage.activity, advance=0, total=total, unchanged=1)
        log.debug("%d done in %.2f s", len(spent_s), sum(spent_s))
        return [by_item]

    def _cached_call(self, stage: Stage, inputs: list[Packed], announce: Callable[[], None]) -> tuple[list[Any], float]:
        """A stage's outputs, and the seconds that they took: 0 if they came from the cache."""
        key = hashes.digest(stage.name, hashes.code_digest(hashes.code_of(stage.name)), inputs)
        cached = self.cache.get(key)
        if cached is not None:
            return cached, 0.0
        from surfimp.stages.guard import unexplained_failures

        announce()
        stage.resolve()  # Its imports do not count towards its time.
        before = time.perf_counter()
        with unexplained_failures() as unexplained:
            outputs = _call(stage, inputs, self._threads)
        self.check_code()
        if unexplained:
            write_whole(self.work / hashes.TO_RETRY, self.fingerprint)
        else:
            self.cache.put(key, outputs)
        return outputs, time.perf_counter() - before


def _product(path: Path) -> str:
    return path.name.partition(".")[0]


def _call(stage: Stage, inputs: list[Packed], threads: int) -> list[Packed]:
    returned = stage.resolve(threads)(*map(_unpack, inputs))
    if stage.each:
        return [codec.encode(returned)]
    return list(map(_pack, stage.outputs, by_output(stage, returned)))


def _pack_surveys(product: str, by_survey: dict[str, Any]) -> dict[str, Packed]:
    return {survey: _pack(product, value) for survey, value in by_survey.items()}


def _pack(product: str, value: Any) -> Packed:
    if value is None:
        return None
    if product in ITEMISED:
        return {item: codec.encode(item_value) for item, item_value in value.items()}
    return codec.encode(value)


def _unpack(packed: Packed) -> Any:
    if isinstance(packed, dict):
        return {item: codec.decode(encoded) for item, encoded in packed.items()}
    return None if packed is None else codec.decode(packed)


def _joined(batches: list[dict[str, dict[str, Bytes]]]) -> dict[str, dict[str, Bytes]]:
    """A whole product, from the files of its batches."""
    joined = {}
    for survey in batches[0]:
        joined[survey] = _interleaved([batch[survey] for batch in batches])
    return joined


def _interleaved(batches: list[dict[str, Bytes]]) -> dict[str, Bytes]:
    """The items in their first order, however many batches they were dealt to."""
    turns = zip_longest(*(batch.items() for batch in batches))
    return dict(entry for entry in chain.from_iterable(turns) if entry is not None)
