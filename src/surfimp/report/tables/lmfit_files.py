"""Each path's final fit: lmfit's report to read, and its result to load."""

import json
from collections.abc import Mapping
from pathlib import Path

from surfimp.earth.lmfit_record import Record
from surfimp.files import write_whole
from surfimp.wording import SIMULATED

_PREFACE = (
    "lmfit's final fit of each path. Its errors hold near the best fit, for one model of the noise.\n"
    "Quote the intervals and statuses of tables/layers.csv.\n"
)


def write_lmfit(folder: Path, records: Mapping[str, Record | None], simulated: bool) -> None:
    fitted = {name: dict(record) for name, record in records.items() if record}
    reports = [f"## {name}\n{record.pop('report')}\n" for name, record in fitted.items()]
    banners = [SIMULATED] if simulated else []
    write_whole(folder / "lmfit.txt", "\n".join([*banners, _PREFACE, *reports]))
    content = {"simulated": simulated, "paths": fitted}
    write_whole(folder / "lmfit.json", json.dumps(content, ensure_ascii=False, separators=(",", ":")) + "\n")


def read_lmfit(folder: Path) -> dict[str, Record]:
    """Each path's record from lmfit.json. The results of early releases have no such file, and give none."""
    path = folder / "lmfit.json"
    return json.loads(path.read_bytes())["paths"] if path.is_file() else {}
