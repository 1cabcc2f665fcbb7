"""What a variable says of itself."""

import re
from typing import Any

_SHORT_NAMES = {"latitude": ("lat", "nav_lat", "tlat", "lat_rho"), "longitude": ("lon", "nav_lon", "tlon", "lon_rho")}


def text_of(variable: Any, name: str) -> str:
    """One attribute as text, or "" if the variable lacks it."""
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def words_of(variable: Any) -> str:
    """All the variable's names in lower case, to be searched for words."""
    return " ".join([variable.name, text_of(variable, "standard_name"), text_of(variable, "long_name")]).lower()


def role_of(variable: Any) -> str:
    """Which coordinate a variable is: `latitude`, `longitude`, `x`, `y` or `time`; or else its axis or its name."""
    unit = text_of(variable, "units").lower()
    name = (text_of(variable, "standard_name") or variable.name).lower()
    if name.startswith(("grid_l", "projection_")):
        return "y" if name in ("grid_latitude", "projection_y_coordinate") else "x"
    for role, letter in (("latitude", "n"), ("longitude", "e")):
        if re.match(f"degrees?_?{letter}", unit) or name in (role, *_SHORT_NAMES[role]):
            return role
    if " since " in unit or name == "time":
        return "time"
    x_or_y = re.fullmatch(r"([xy])(c|grid|dim|_?coord\w*)?", name)
    return text_of(variable, "axis").lower() or (x_or_y[1] if x_or_y else name)
