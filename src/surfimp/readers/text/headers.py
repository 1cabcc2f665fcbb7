"""What a column header means: its role, its unit, and for wide tables its frequency."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from surfimp.readers.text.units import HERTZ_PER


def _table(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


_LENGTH = _table(
    m="m meter meters metre metres м", km="km kilometers kilometres км", mi="mi mile miles мили миль",
    cm="cm см", mm="mm мм", ft="ft feet", nmi="nmi",
)  # fmt: skip
_ANGLE = _table(deg="deg degree degrees dd dms град градусы n e degn dege wgs84 сш вд")
_PARTS = _table(
    min="min mins minute minutes мин",
    sec="sec secs second seconds сек",
    ddmm="ddmm dddmm ddmmmm ddmmmmm ddmmmmmm dddmmmm dddmmmmm dddmmmmmm nmea",
)
_NUMBERED = _table(name="no nr number num name id номер")
_DB = _table(db="db дб dbm дбм")
UNITS = {
    "frequency": _table(hz="hz гц", khz="khz кгц kc kcs", mhz="mhz мгц mc mcs"),
    "field": _table(
        dbuv_m="dbuvm dbu дбмквм", dbmv_m="dbmvm дбмвм", dbv_m="dbvm дбвм", dbua_m="dbuam дбмкам",
        v_m="vm вм", mv_m="mvm мвм", uv_m="uvm мквм", dbm="dbm дбм", dbuv="dbuv дбмкв",
        db="db дб dbrel reldb relativedb dbrelative дботн отндб", w="w absw wabs", w_db="wdb",
    ),
    "distance": _LENGTH, "thickness": _LENGTH, "snow": _LENGTH, "thickness_sd": _LENGTH, "rx_height": _LENGTH,
    "tx_height": _LENGTH, "takeoff_height": _LENGTH, "altitude": _LENGTH,
    "tx_latitude": _ANGLE, "tx_longitude": _ANGLE, "heading": _table(deg="deg degree degrees"),
    "easting": _table(m="m м"), "northing": _table(m="m м"),
    "latitude": _ANGLE | _PARTS | _table(negative="s degs south юш"),
    "longitude": _ANGLE | _PARTS | _table(negative="w degw west зд"),
    "azimuth": _ANGLE | _table(deg="true degtrue degt"),
    "path": _NUMBERED | _table(name="deg degrees true degtrue град"), "site": _NUMBERED, "point": _NUMBERED,
    "phase": _table(deg="deg degree degrees град градусы aste", rad="rad рад", mrad="mrad milliradians мрад"),
    "phase_sd": _table(deg="deg град"),
    "sd": _DB, "antenna_factor": _DB,
    "resistivity": _table(ohm_m="ohmm ωm омм ohmim"),
    "time": _table(utc="utc gmt z", local="local", s="s unix", ms="ms unixms", hhmmss="hhmmss hhmm"),
}  # fmt: skip

_NAMES = _table(
    path="path pathid pathname radial line profile route transect трасса радиал профиль маршрут "
    "profil perfil ligne linie trasse",
    site="site station пункт",
    point="point pt waypoint wpt точка пикет",
    transmitter="transmitter transmitterid tx txid передатчик",
    receiver="receiver receiverid приемник",
    frequency="frequency freq f частота",
    latitude="latitude lat rxlatitude rxlat osdlatitude широта",
    longitude="longitude lon long lng rxlongitude rxlon osdlongitude долгота",
    tx_latitude="txlatitude txlat transmitterlatitude",
    tx_longitude="txlongitude txlon txlong txlng transmitterlongitude",
    heading="heading compassheading",
    easting="easting x восток",
    northing="northing y север",
    distance="distance dist range d r расстояние дальность",
    azimuth="azimuth bearing az азимут",
    field="field fieldstrength efield e ez е h hfield fs level signal signallevel power rxpower receivedpower rssi "
    "напряженность напряженностьполя поле уровень",
    sd="sd sigma error fieldsd fielderror uncertainty погрешность ско",
    phase="phase deltaphase impedancephase argδ argdelta φ фаза фазаимпеданса",
    phase_sd="phasesd deltaphasesd",
    antenna_factor="antennafactor af антенныйфактор",
    rx_height="rxheight agl heightagl altitudeagl heightaboveground heightabovesurface heightaboveice",
    tx_height="txheight transmitterheight",
    takeoff_height="heightabovetakeoff altitudeabovetakeoff relativealtitude relativealt relalt osdheight",
    altitude="altitude alt elevation elev ele height gpsaltitude gpsalt amsl altitudeamsl altitudemsl altmsl "
    "altitudeabovesealevel heightabovesealevel osdaltitude высота",
    time="time timestamp datetime utc время датавремя датаивремя",
    date="date дата",
    delta_abs="deltaabs absdelta delta δ модуль модульимпеданса",
    delta_re="deltare redelta reδ",
    delta_im="deltaim imdelta imδ",
    delta_abs_sd="deltaabssd",
    resistivity="apparentresistivity resistivity appres rhoa rhoapp rho ρa ρk ρк ρ "
    "кажущеесясопротивление сопротивление",
    thickness="thickness icethickness толщина толщинальда",
    thickness_sd="thicknesssd",
    snow="snow snowdepth snowthickness снег высотаснега толщинаснега",
    layer="layer слой",
    polarisation="polarisation polarization",
)
_WHOLE = {"sdm": ("thickness_sd", "m"), "sdcm": ("thickness_sd", "cm"), "utc": ("time", "utc")}
_WHOLE |= dict.fromkeys(("relativedb", "reldb", "relativefielddb", "relativeleveldb"), ("field", "db"))
_WHOLE |= dict.fromkeys(("attenuationfunction", "функцияослабления", "модульфункцииослабления"), ("field", "w"))
_WHOLE |= {word: ("distance", _LENGTH[word]) for word in ["km", "км", "kilometers", "kilometres", "miles"]}
_ZONE = re.compile(r"(?:utc|gmt)\s*([-+−]\d\d?)(?::?(\d\d)|([.,]\d+))?", re.IGNORECASE)
_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?)[\s_]*([kmкм]?hz|[км]?гц)", re.IGNORECASE)


@dataclass(frozen=True)
class Meaning:
    role: str
    unit: str | None = None
    frequency_hz: float | None = None
    utc_offset_h: float | None = None


def squash(text: str) -> str:
    """Letters and digits only, in one case, so that `E, dBµV/m` and `e_dbuv_m` are the same."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("ё", "е")
    return "".join(filter(str.isalnum, text))


@lru_cache(4096)
def meaning(header: str) -> Meaning | None:
    """None if the header is not one that surfimp knows."""
    # A column in per cent, such as %Rho, holds an error and not the thing itself.
    if len(header) > 80 or "%" in header:
        return None
    if tuned := _FREQUENCY.search(header):
        rest = header[: tuned.start()] + " " + header[tuned.end() :]
        rest = re.sub(r"\b(at|на)\b", "", rest)
        inner = meaning(rest) if squash(rest) else Meaning("field")
        if inner is None or inner.role not in ("field", "sd", "phase"):
            return None
        hertz = float(tuned[1].replace(",", ".")) * HERTZ_PER[UNITS["frequency"][squash(tuned[2])]]
        return Meaning(inner.role, inner.unit, hertz)
    if zone := _ZONE.search(header):
        rest = header[: zone.start()] + header[zone.end() :]
        timed = not squash(rest) or (meaning(rest) or Meaning("")).role == "time"
        return Meaning("time", utc_offset_h=zone_offset_h(zone[0])) if timed else None
    word = squash(header)
    if word in _WHOLE:
        return Meaning(*_WHOLE[word])
    for role in ("field", "frequency"):
        if word in UNITS[role]:
            return Meaning(role, UNITS[role][word])
    for length in range(len(word), 0, -1):
        role, rest = _NAMES.get(word[:length], ""), word[length:]
        if role and (not rest or rest in UNITS.get(role, {})):
            unit = UNITS[role][rest] if rest else None
            if word[:length] == "power" and unit == "w":
                return None
            return Meaning(f"{role}_{unit}") if unit in ("min", "sec") else Meaning(role, unit)
    return None


def zone_offset_h(text: str) -> float:
    """Of a zone such as UTC+5:30 or UTC−3.5."""
    zone = _ZONE.fullmatch(text)
    assert zone is not None
    part_h = int(zone[2]) / 60 if zone[2] else float((zone[3] or "0").replace(",", "."))
    return (abs(int(zone[1][1:])) + part_h) * (1 if zone[1][0] == "+" else -1)


def unit_in(header: str, role: str) -> str | None:
    """The unit that any header states for this role, in brackets or at its end."""
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", header)
    ends = [header[found.end() :] for found in re.finditer(r"^|[\s,_/]", header)]
    return next((UNITS[role][word] for word in map(squash, (*bracketed, *ends)) if word in UNITS.get(role, {})), None)


@lru_cache(4096)
def guessed(header: str) -> Meaning | None:
    """What an unknown header's unit suggests. It is only ever offered to the user."""
    for role in (
        ("resistivity", "field", "frequency", "distance", "phase") if len(header) <= 80 and header[:1].isalpha() else ()
    ):
        if (unit := unit_in(header, role)) and unit not in ("w", "cm", "mm") and squash(header) not in UNITS[role]:
            return Meaning(role, unit)
    return None
