"""The files that belong to a grid or an outline, and lie beside it."""

from pathlib import Path

_OF_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")
# After a GeoTIFF's whole name; and in place of its suffix.
_ADDED, _IN_PLACE = (
    (".aux.xml", ".msk", ".ovr", ".msk.ovr", ".aux"),
    (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".aux"),
)


def side_files(path: Path) -> list[Path]:
    """Those that exist. They are inputs as much as the file itself."""
    added, in_place = ((), _OF_A_SHAPEFILE) if path.suffix.lower() == ".shp" else (_ADDED, _IN_PLACE)
    endings = [(path.name, own) for own in added] + [(path.stem, own) for own in in_place]
    spellings = ([path.with_name(stem + own) for own in (suffix, suffix.upper())] for stem, suffix in endings)
    return [found for own in spellings if (found := next(filter(Path.is_file, own), None))]
