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
    """The first file with the first suffix, and those of the same name with the others; by their suffixes."""
    try:
        with zipfile.ZipFile(path) as archive:
            inside = {own.filename.lower(): own for own in archive.infolist() if "__MACOSX" not in own.filename}
            stems = [own.removesuffix(suffixes[0]) for own in inside if own.endswith(suffixes[0])]
            if len(stems) > 1 and len(suffixes) > 1:
                raise InputError(f"{name}: holds {len(stems)} {suffixes[0]} files; unpack it, and name one")
            found = {
                suffix: inside[stem + suffix] for stem in stems[:1] for suffix in suffixes if stem + suffix in inside
            }
            if sum(own.file_size for own in found.values()) > MAX_TRACK_BYTES:
                raise InputError(f"{name}: unpacks to more than the limit of {MAX_TRACK_BYTES / 1e6:g} MB")
            return {suffix: archive.read(own) for suffix, own in found.items()}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{name}: the archive is damaged ({error})") from None


def read_markup(path: Path, name: str) -> str:
    """Without its declaration, since it is decoded already."""
    if not zipfile.is_zipfile(path):
        text = read_text(path, name, max_bytes=MAX_TRACK_BYTES)[0]
    elif inside := unzipped(path, name, (".kml",)):
        text = inside[".kml"].decode("utf-8-sig", "replace")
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
    """By its first element."""
    first = re.search(r"<([\w:]+)", re.sub(r"<!--.*?-->", "", text[:65536], flags=re.DOTALL))
    return bool(first and first[1].rpartition(":")[2] == "kml")


def _check_depth(text: str, name: str) -> None:
    parser, depth = expat.ParserCreate(), 0

    def step(change: int) -> None:
        nonlocal depth
        if (depth := depth + change) > MAX_XML_DEPTH:
            raise InputError(
                f"{name}, line {parser.CurrentLineNumber}: nested deeper than the limit of {MAX_XML_DEPTH}"
            )

    parser.StartElementHandler, parser.EndElementHandler = (lambda *_: step(1)), (lambda _: step(-1))
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{name}: not a readable GPX, KML or NMEA file ({error})") from None
