"""What a column header means: its role, its unit, and for wide tables its frequency."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from surfimp.readers.text.units import HERTZ_PER


def _by_spelling(**spellings: str) -> dict[str, str]:
    """From each name's spellings, parted by spaces, to the name for each spelling."""
    names: dict[str, str] = {}
    for name, words in spellings.items():
        names |= dict.fromkeys(words.split(), name)
    return names


_LENGTH = _by_spelling(
    m="m meter meters metre metres м", km="km kilometers kilometres км", mi="mi mile miles мили миль",
    cm="cm см", mm="mm мм", ft="ft feet foot ftus usft footus usfeet ussurveyfoot ussurveyfeet", nmi="nmi",
)  # fmt: skip
_ANGLE = _by_spelling(deg="deg degree degrees dd dms град градусы n e degn dege wgs84 сш вд")
_ANGLE_PARTS = _by_spelling(
    min="min mins minute minutes мин",
    sec="sec secs second seconds сек",
    ddmm="ddmm dddmm ddmmmm ddmmmmm ddmmmmmm dddmmmm dddmmmmm dddmmmmmm nmea",
)
_NUMBERED = _by_spelling(name="no nr number num name id номер")
_DB = _by_spelling(db="db дб dbm дбм")
UNITS = {
    "frequency": _by_spelling(hz="hz гц", khz="khz кгц kc kcs", mhz="mhz мгц mc mcs"),
    "field": _by_spelling(
        dbuv_m="dbuvm dbu дбмквм", dbmv_m="dbmvm дбмвм", dbv_m="dbvm дбвм", dbua_m="dbuam дбмкам",
        v_m="vm вм", mv_m="mvm мвм", uv_m="uvm мквм", dbm="dbm дбм", dbuv="dbuv дбмкв",
        db="db дб dbrel reldb relativedb dbrelative дботн отндб", w="w absw wabs", w_db="wdb",
    ),
    "distance": _LENGTH, "thickness": _LENGTH, "snow": _LENGTH, "thickness_sd": _LENGTH, "rx_height": _LENGTH,
    "tx_height": _LENGTH, "takeoff_height": _LENGTH, "altitude": _LENGTH,
    "tx_latitude": _ANGLE, "tx_longitude": _ANGLE, "heading": _by_spelling(deg="deg degree degrees"),
    "easting": _by_spelling(m="m м"), "northing": _by_spelling(m="m м"),
    "latitude": _ANGLE | _ANGLE_PARTS | _by_spelling(negative="s degs south юш", e7="e7"),
    "longitude": _ANGLE | _ANGLE_PARTS | _by_spelling(negative="w degw west зд", e7="e7"),
    "azimuth": _ANGLE | _by_spelling(deg="t true degtrue degt degreestrue degreest"),
    "path": _NUMBERED | _by_spelling(name="deg degrees true degtrue град"), "site": _NUMBERED, "point": _NUMBERED,
    "phase": _by_spelling(deg="deg degree degrees град градусы aste", rad="rad рад", mrad="mrad milliradians мрад"),
    "phase_sd": _by_spelling(deg="deg град"),
    "sd": _DB, "antenna_factor": _DB,
    "resistivity": _by_spelling(ohm_m="ohmm ωm омм ohmim"),
    "time": _by_spelling(
        utc="utc gmt z", local="local", s="s unix", ms="ms unixms", us="unixus", hhmmss="hhmmss hhmm",
        gps_ms="gpsms", day_of_year="dayofyear",
    ),
    "date": _by_spelling(year="year", gps_week="gpsweek"),
}  # fmt: skip

_ROLES = _by_spelling(
    path="path pathid pathname radial line profile route transect трасса радиал профиль маршрут "
    "profil perfil ligne linie trasse",
    site="site station пункт",
    point="point pt waypoint wpt точка пикет",
    transmitter="transmitter transmitterid tx txid передатчик",
    receiver="receiver receiverid приемник",
    survey="survey surveyname surveyid съемка",
    frequency="frequency freq f частота",
    latitude="latitude lat rxlatitude rxlat osdlatitude широта",
    longitude="longitude lon long lng rxlongitude rxlon osdlongitude долгота",
    latitude_and_longitude="latitudeandlongitude",
    tx_latitude="txlatitude txlat transmitterlatitude",
    tx_longitude="txlongitude txlon txlong txlng transmitterlongitude",
    heading="heading compassheading",
    easting="easting x восток",
    northing="northing y север",
    distance="distance dist range d r расстояние дальность",
    azimuth="azimuth bearing az brg trueazimuth truebearing radialazimuth radialbearing азимут",
    field="field fieldstrength fieldintensity measuredfield measuredfieldstrength measuredfieldintensity "
    "efield e ez е h hfield fs level signal signallevel power rxpower receivedpower rssi "
    "напряженность напряженностьполя поле уровень",
    sd="sd sigma error fieldsd fielderror uncertainty погрешность ско",
    phase="phase deltaphase impedancephase argδ argdelta φ фаза фазаимпеданса",
    phase_sd="phasesd deltaphasesd",
    antenna_factor="antennafactor af антенныйфактор",
    rx_height="rxheight agl heightagl altitudeagl heightaboveground heightabovesurface heightaboveice",
    tx_height="txheight transmitterheight",
    takeoff_height="takeoffheight heightabovetakeoff altitudeabovetakeoff relativealtitude relativealt relalt "
    "osdheight",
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
# Headers that give a role and a unit in one word.
_WHOLE_HEADERS = {"sdm": ("thickness_sd", "m"), "sdcm": ("thickness_sd", "cm"), "utc": ("time", "utc")}
_WHOLE_HEADERS |= dict.fromkeys(("relativedb", "reldb", "relativefielddb", "relativeleveldb"), ("field", "db"))
_WHOLE_HEADERS |= dict.fromkeys(("attenuationfunction", "функцияослабления", "модульфункцииослабления"), ("field", "w"))
_WHOLE_HEADERS |= {word: ("distance", _LENGTH[word]) for word in ["km", "км", "kilometers", "kilometres", "miles"]}
_WHOLE_HEADERS |= dict.fromkeys(("radialt", "radialdegt", "radialdegreest", "radialdegreestrue"), ("azimuth", "deg"))
_FROM_THE_MAST = re.compile(r"^(dist(?:ance)?)(?:from|to)(?:the)?(?:transmitter|tx|tower|mast|antenna|array)")
RADIAL_LABEL = re.compile(
    r"\s*(?:(?P<word>azimuth|bearing|az|азимут)|radial|радиал)?[\s_:=-]*(?P<north>n)?\s*(?P<number>\d{1,3}(?:[.,]\d+)?)"
    r"\s*(?P<unit>[°º]|deg(?:rees?|\.)?)?\s*(?P<true>t|true)?\s*(?(north)e?)\s*(?:radial)?\s*",
    re.IGNORECASE,
)
"""A name that may be an azimuth, such as `Radial 45`, `135° T` or `N 45 E`."""
_ZONE = re.compile(r"(?:utc|gmt)\s*([-+−]\d\d?)(?::?(\d\d)|([.,]\d+))?", re.IGNORECASE)
_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?)[\s_]*([kmкм]?hz|[км]?гц)", re.IGNORECASE)


@dataclass(frozen=True)
class Meaning:
    """What a column holds. Only a wide table's columns have a frequency, and only a time has a zone."""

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
    """What a header says that its column holds. None if it is not one that surfimp knows."""
    # A column in per cent, such as %Rho, holds an error and not the thing itself.
    if len(header) > 80 or "%" in header:
        return None
    if frequency := _FREQUENCY.search(header):
        return _meaning_at_frequency(header, frequency)
    if zone := _ZONE.search(header):
        rest = header[: zone.start()] + header[zone.end() :]
        is_time = not squash(rest) or (meaning(rest) or Meaning("")).role == "time"
        return Meaning("time", utc_offset_h=zone_offset_h(zone[0])) if is_time else None
    word = _FROM_THE_MAST.sub(r"\1", squash(header))
    if word in _WHOLE_HEADERS:
        return Meaning(*_WHOLE_HEADERS[word])
    for role in ("field", "frequency"):
        if word in UNITS[role]:
            return Meaning(role, UNITS[role][word])
    return _meaning_of_name_and_unit(word)


def _meaning_at_frequency(header: str, frequency: re.Match[str]) -> Meaning | None:
    """For a wide table's header, such as `E at 900 kHz`. A frequency alone heads a field strength."""
    rest = header[: frequency.start()] + " " + header[frequency.end() :]
    rest = re.sub(r"\b(at|на)\b", "", rest)
    sense = meaning(rest) if squash(rest) else Meaning("field")
    if sense is None or sense.role not in ("field", "sd", "phase"):
        return None
    number, unit = frequency.groups()
    frequency_hz = float(number.replace(",", ".")) * HERTZ_PER[UNITS["frequency"][squash(unit)]]
    return Meaning(sense.role, sense.unit, frequency_hz)


def _meaning_of_name_and_unit(word: str) -> Meaning | None:
    """Split a squashed header into the longest known name that is followed by nothing, or by one of its units."""
    for length in range(len(word), 0, -1):
        name, rest = word[:length], word[length:]
        role = _ROLES.get(name, "")
        if role and (not rest or rest in UNITS.get(role, {})):
            unit = UNITS[role][rest] if rest else None
            # This W is watts, and not the attenuation function.
            if name == "power" and unit == "w":
                return None
            return Meaning(f"{role}_{unit}") if unit in ("min", "sec") else Meaning(role, unit)
    return None


def zone_offset_h(text: str) -> float:
    """Hours ahead of UTC, for a zone such as UTC+5:30 or UTC−3.5."""
    zone = _ZONE.fullmatch(text)
    assert zone is not None
    signed_hours, minutes, decimals = zone.groups()
    fraction_h = int(minutes) / 60 if minutes else float((decimals or "0").replace(",", "."))
    sign = 1 if signed_hours.startswith("+") else -1
    return (abs(int(signed_hours[1:])) + fraction_h) * sign


def unit_in(header: str, role: str) -> str | None:
    """The unit that any header states for this role, in brackets or at its end."""
    bracketed = re.findall(r"[(\[]([^()\[\]]*)[)\]]", header)
    endings = [header[separator.end() :] for separator in re.finditer(r"^|[\s,_/]", header)]
    for word in map(squash, (*bracketed, *endings)):
        if word in UNITS.get(role, {}):
            return UNITS[role][word]
    return None


@lru_cache(4096)
def guessed(header: str) -> Meaning | None:
    """What an unknown header's unit suggests. It is only ever offered to the user."""
    if len(header) > 80 or not header[:1].isalpha():
        return None
    for role in ("resistivity", "field", "frequency", "distance", "phase"):
        unit = unit_in(header, role)
        if unit and unit not in ("w", "cm", "mm") and squash(header) not in UNITS[role]:
            return Meaning(role, unit)
    return None
