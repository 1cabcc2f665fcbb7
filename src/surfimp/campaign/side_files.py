"""The files that belong to a grid or an outline, and lie beside it."""

from pathlib import Path

_SHAPEFILE_SUFFIXES = (".shx", ".dbf", ".prj", ".cpg")
# A GeoTIFF's side files add a suffix to its whole name, or replace its suffix.
_ADDED_SUFFIXES = (".aux.xml", ".msk", ".ovr", ".msk.ovr", ".aux")
_REPLACING_SUFFIXES = (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".aux")


def side_files(path: Path) -> list[Path]:
    """The side files that exist, with a suffix in lower or upper case. They are inputs as much as the file itself."""
    if path.suffix.lower() == ".shp":
        names = [(path.stem, suffix) for suffix in _SHAPEFILE_SUFFIXES]
    else:
        names = [(path.name, suffix) for suffix in _ADDED_SUFFIXES]
        names += [(path.stem, suffix) for suffix in _REPLACING_SUFFIXES]
    existing = []
    for stem, suffix in names:
        for spelling in (suffix, suffix.upper()):
            side_file = path.with_name(stem + spelling)
            if side_file.is_file():
                existing.append(side_file)
                break
    return existing
