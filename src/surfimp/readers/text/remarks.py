"""Whether a remark states the carrier, as `Transmitter 23.4 kHz` does and `50 Hz hum` does not."""

import re

_CARRIER_WORDS = re.compile(
    r"freq|\bf\b|transmit|\btx\b|carrier|beacon|station|\bvlf|signal|survey|measur|reading|field|radial|profil|sounding|"
    r"\bat\W*\d|taajuus|sender|émetteur|frecuencia|frekven|частот|передатч|станци|измерен|радиал|профил|трасс",
    re.IGNORECASE,
)
_OTHER_SIGNAL_WORDS = re.compile(
    r"\bhum|nois|interfer|invert|generator|mains|power.?line|harmonic|spur|\bjam|buzz|whistl|\bnot\b|\baway\b|avoid|"
    r"instead|nearby|other|heard|notch|помех|шум|навод|häiriö|stör|brumm",
    re.IGNORECASE,
)
_NUMBER_AND_UNIT = re.compile(r"\d[\d., ]*\s*(?:[kmкм]?hz|[км]?гц|[km]c)\b", re.IGNORECASE)
# A call sign or a place may stand beside a frequency, and a sentence may not.
_FEW_WORDS = 2


def states_the_carrier(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", _NUMBER_AND_UNIT.sub(" ", text))
    return not _OTHER_SIGNAL_WORDS.search(text) and (len(words) <= _FEW_WORDS or bool(_CARRIER_WORDS.search(text)))


def unused_frequency(name: str, row: int, text: str) -> list[str]:
    """A list of one warning if the remark names a frequency that is not taken for the carrier; else empty."""
    match = _NUMBER_AND_UNIT.search(text)
    if match is None or states_the_carrier(text):
        return []
    frequency = match[0].strip()
    return [
        f"{name}, row {row}: {frequency} in a remark is not taken as the frequency; if it is, write "
        f"`Frequency: {frequency}` there"
    ]
