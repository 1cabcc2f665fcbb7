"""The text of an XML file or of a KMZ, once it is known to be safe to parse."""

import re
import zipfile
import zlib
from pathlib import Path
from xml.parsers import expat

from surfimp.campaign.limits import MAX_TRACK_BYTES, MAX_XML_DEPTH, MAX_XML_TAGS
from surfimp.errors import InputError
from surfimp.readers.text.decoding import read_text


def unzipped(path: Path, name: str, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    """By suffix, the contents of the first file with the first suffix, and of its namesakes with the others."""
    main_suffix = suffixes[0]
    try:
        with zipfile.ZipFile(path) as archive:
            members = {info.filename.lower(): info for info in archive.infolist() if "__MACOSX" not in info.filename}
            stems = [filename.removesuffix(main_suffix) for filename in members if filename.endswith(main_suffix)]
            if not stems:
                return {}
            if len(stems) > 1 and len(suffixes) > 1:
                raise InputError(f"{name}: holds {len(stems)} {main_suffix} files; unpack it, and name one")
            wanted = {suffix: members[stems[0] + suffix] for suffix in suffixes if stems[0] + suffix in members}
            if sum(info.file_size for info in wanted.values()) > MAX_TRACK_BYTES:
                raise InputError(f"{name}: unpacks to more than the limit of {MAX_TRACK_BYTES / 1e6:g} MB")
            return {suffix: archive.read(info) for suffix, info in wanted.items()}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{name}: the archive is damaged ({error})") from None


def read_markup(path: Path, name: str) -> str:
    """The XML of a file or a KMZ, checked against the limits, and without its declaration: it is decoded already."""
    if not zipfile.is_zipfile(path):
        text = read_text(path, name, max_bytes=MAX_TRACK_BYTES)[0]
    elif contents := unzipped(path, name, (".kml",)):
        text = contents[".kml"].decode("utf-8-sig", "replace")
    else:
        raise InputError(f"{name}: holds no KML")
    if "<!ENTITY" in text:
        raise InputError(f"{name}: declares XML entities, which a track or an outline does not use")
    if text.count("<") > MAX_XML_TAGS:
        raise InputError(f"{name}: more tags than the limit of {MAX_XML_TAGS:,}")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    _check_depth(text, name)
    return text


def is_kml(text: str) -> bool:
    """Whether the first element is <kml>."""
    first_tag = re.search(r"<([\w:]+)", re.sub(r"<!--.*?-->", "", text[:65536], flags=re.DOTALL))
    return bool(first_tag and first_tag[1].rpartition(":")[2] == "kml")


def _check_depth(text: str, name: str) -> None:
    parser = expat.ParserCreate()
    depth = 0

    def step(change: int) -> None:
        nonlocal depth
        depth += change
        if depth > MAX_XML_DEPTH:
            raise InputError(
                f"{name}, line {parser.CurrentLineNumber}: nested deeper than the limit of {MAX_XML_DEPTH}"
            )

    parser.StartElementHandler = lambda *_: step(1)
    parser.EndElementHandler = lambda _: step(-1)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{name}: not a readable GPX, KML or NMEA file ({error})") from None
