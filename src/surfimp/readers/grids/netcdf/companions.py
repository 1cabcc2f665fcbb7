"""The other variables that speak of a grid's values: their errors, and the ice's concentration."""

import re
from typing import Any

from surfimp.readers.grids.netcdf.attributes import text_of, words_of
from surfimp.wording import names_text

_ERROR = re.compile(r"uncert|error|(?<![a-z])(unc|err|sd|std|stddev|stdev|sigma)(?![a-z])|standard.deviation")
_NO_VALUE = re.compile(r"flag|status|quality|count|number.of")
_CONCENTRATION = re.compile(r"siconc|aice|ice_?conc|sic|fice|iiceconc")


def errors_of(variable: Any, data: dict[str, Any], notes: list[str]) -> Any:
    """The one that holds its standard deviations, or None."""
    named, standard = text_of(variable, "ancillary_variables").split(), text_of(variable, "standard_name")
    found = [
        own
        for name, own in data.items()
        if own is not variable and _ERROR.search(words_of(own)) and not _NO_VALUE.search(words_of(own))
        if name in named
        or name.startswith(f"{variable.name}_")
        or text_of(own, "standard_name") == f"{standard} standard_error"
    ]
    for preferred in ("total", "standard_error"):
        found = [own for own in found if preferred in words_of(own)] or found
    if len(found) > 1:
        notes.append(f"its errors may be any of {names_text(own.name for own in found)}; choose one with `sd`")
    return found[0] if len(found) == 1 else None


def concentrations_of(variable: Any, data: dict[str, Any]) -> list[Any]:
    return [
        own
        for name, own in data.items()
        if own is not variable and set(own.dimensions) <= set(variable.dimensions) and not _ERROR.search(words_of(own))
        if _CONCENTRATION.fullmatch(name.lower()) or text_of(own, "standard_name") == "sea_ice_area_fraction"
    ]


def thickness_of(variable: Any) -> str | None:
    """`floes` or `cell`: over what its `cell_methods` say that it is a mean."""
    methods = re.sub(r"\(.*?\)", "", text_of(variable, "cell_methods").lower())
    if re.search(r"where\s+(sea_|lake_|floating_)?ice\b(?!\s+over)", methods):
        return "floes"
    return "cell" if re.search(r"area:\s*(\w+:\s*)*mean", methods) else None
