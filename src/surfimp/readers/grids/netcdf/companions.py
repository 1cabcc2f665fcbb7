"""The variables that go with a grid's values: their errors, and the ice's concentration."""

import re
from typing import Any

from surfimp.readers.grids.netcdf.attributes import text_of, words_of
from surfimp.wording import names_text

_ERROR = re.compile(r"uncert|error|(?<![a-z])(unc|err|sd|std|stddev|stdev|sigma)(?![a-z])|standard.deviation")
_NO_VALUE = re.compile(r"flag|status|quality|count|number.of")
_CONCENTRATION = re.compile(r"siconc|aice|ice_?conc|sic|fice|iiceconc")


def errors_of(variable: Any, grids: dict[str, Any], notes: list[str]) -> Any:
    """The one of the file's `grids` that holds this variable's standard deviations. None if none or several may."""
    candidates = [other for other in grids.values() if other is not variable and _holds_errors_of(other, variable)]
    for preferred in ("total", "standard_error"):
        candidates = [other for other in candidates if preferred in words_of(other)] or candidates
    if len(candidates) > 1:
        notes.append(f"its errors may be any of {names_text(other.name for other in candidates)}; choose one with `sd`")
    return candidates[0] if len(candidates) == 1 else None


def _holds_errors_of(other: Any, variable: Any) -> bool:
    words = words_of(other)
    if not _ERROR.search(words) or _NO_VALUE.search(words):
        return False
    return (
        other.name in text_of(variable, "ancillary_variables").split()
        or other.name.startswith(f"{variable.name}_")
        or text_of(other, "standard_name") == f"{text_of(variable, 'standard_name')} standard_error"
    )


def concentrations_of(variable: Any, grids: dict[str, Any]) -> list[Any]:
    """Those of the file's `grids` that hold a concentration of ice, and have no dimension that the variable lacks."""
    return [
        other
        for other in grids.values()
        if other is not variable and set(other.dimensions) <= set(variable.dimensions) and _is_concentration(other)
    ]


def _is_concentration(variable: Any) -> bool:
    if _ERROR.search(words_of(variable)):
        return False
    has_usual_name = bool(_CONCENTRATION.fullmatch(variable.name.lower()))
    return has_usual_name or text_of(variable, "standard_name") == "sea_ice_area_fraction"


def thickness_of(variable: Any) -> str | None:
    """Whether the variable's `cell_methods` make it a mean over the `floes` or the whole `cell`; or else None."""
    methods = re.sub(r"\(.*?\)", "", text_of(variable, "cell_methods").lower())
    if re.search(r"where\s+(sea_|lake_|floating_)?ice\b(?!\s+over)", methods):
        return "floes"
    return "cell" if re.search(r"area:\s*(\w+:\s*)*mean", methods) else None
