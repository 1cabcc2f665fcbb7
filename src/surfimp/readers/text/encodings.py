"""Which code pages could have written some bytes.

A name of two letters is too short for any statistics, so each code page is asked only whether its reading is spelt as
its languages are. Where several are, the user is asked.
"""

import re
from collections.abc import Callable

from surfimp.readers.text.headers import meaning

UNKNOWN = "unknown"

_SIGNS = "°µ±²·×§©®«»–—‘’“”„…•€£№½¼ºª′\xa0"
_WESTERN = (
    "äöüßé",
    "àâçéèêëîïôùûüœ",
    "áéíóúñü",
    "áàâãçéêíóôõú",
    "àèéìòù",
    "æøåé",
    "åäöéšž",
    "áéíóúýðþæö",
    "õäöüšž",
    "àèéíïòóúüç",
)
_CENTRAL = ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüßé")
_VOWEL = "aeiouyáéíóúýěůąę"
# The same byte is a vowel in one of the two Latin pages and a consonant in the other, and its neighbours tell which.
_ODD_WESTERN = re.compile(
    f"[àìòù][a-z]|ø[aeiíáé]|[aeiou]ø|æ[aeio]|iæ|è[aeiouíá]|[aeou]è|[^{_VOWEL}]ï|[^{_VOWEL} ]ñ|ñ[^{_VOWEL}]|õ$"
)
_ODD_CENTRAL = re.compile(f"[^{_VOWEL}][řčďňć]([^{_VOWEL}]|$)|^[řĺŕď][^{_VOWEL}]|ičre|ĺ|ŕ|ń[{_VOWEL}]|ăo")
_WIDE = r"[^\x00-\x7f]"
# Enough to judge by, and quick.
_SAMPLE_LINES = 2000


def candidates(content: bytes) -> tuple[str, ...]:
    """The code pages that suit these bytes, likeliest first. With none, the likelier of two is followed by UNKNOWN."""
    lines = (line for line in content.splitlines() if not line.isascii())
    sample, texts = b"\n".join(list(dict.fromkeys(lines))[:_SAMPLE_LINES]), {}
    for encoding in _SPELT_RIGHT:
        try:
            texts[encoding] = sample.decode(encoding)
        except UnicodeDecodeError:
            continue
    # A known header, such as Частота, settles it.
    known = {
        name: sum(bool(meaning(cell)) for cell in set(re.findall(r"[^\W\d_]{4,}", text)) if not cell.isascii())
        for name, text in texts.items()
    }
    if any(known.values()):
        return (max(known, key=known.__getitem__),)
    suited = tuple(name for name, text in texts.items() if _SPELT_RIGHT[name](text))
    return suited or (next((name for name in ("cp1252", "cp1251") if name in texts), "latin-1"), UNKNOWN)


def doubtful(text: str, encodings: tuple[str, ...]) -> str:
    """Why this text may be garbled, or "" if every suitable code page reads it alike."""
    if text.isascii() or len(encodings) < 2:
        return ""
    content = text.encode(encodings[0])
    readings = {content.decode(name, "replace"): name for name in reversed(encodings) if name != UNKNOWN}
    if UNKNOWN in encodings:
        return (
            ""
            if _latin(text, _WESTERN, _ODD_WESTERN)
            else f"{text!r} is in an unknown code page; set `encoding` for this file"
        )
    if len(readings) == 1:
        return ""
    options = " or ".join(f"{own!r} with `encoding: {name}`" for own, name in reversed(readings.items()))
    return f"the code page is not certain, so set `encoding` for this file: this reads as {options}"


def _words(text: str) -> set[str]:
    return {word for word in re.findall(r"[^\W\d_]+", re.sub(f"[{_SIGNS}]", " ", text)) if not word.isascii()}


def _only_letters_and_signs(text: str) -> bool:
    odd = any(not own.isascii() and not own.isalpha() and own not in _SIGNS for own in set(text))
    return not odd and not re.search(f"[{_SIGNS[:-1]}]{{3}}|([±°µ²·×§])[±°µ²·×§]", text)


def _is_cased(word: str) -> bool:
    return (
        word[1:].islower()
        or word.replace("ß", "").isupper()
        or len(word) == 1
        or not re.search(r"[^\x00-\x7f][A-ZА-Я]|.[À-ÞА-Я]", word)
    )


def _latin(text: str, alphabets: tuple[str, ...], odd: re.Pattern[str]) -> bool:
    def sound(word: str) -> bool:
        accents = re.sub("[a-z]", "", word.lower())
        mostly_plain = len(accents) <= max(len(word) / 2, 1) or (len(accents) < len(word) and len(accents) < 5)
        return (
            mostly_plain
            and _is_cased(word)
            and any(set(accents) <= set(own) for own in alphabets)
            and not odd.search(word.lower())
        )

    return _only_letters_and_signs(text) and all(map(sound, _words(text)))


def _cyrillic(text: str) -> bool:
    def sound(word: str) -> bool:
        unit = re.fullmatch("дБ[мквВ]*|[кМ]Гц|м[к]?В", word)
        return bool(
            unit
            or (
                re.fullmatch("[а-яёіїєґў]+", word.lower())
                and _is_cased(word)
                and (len(word) < 4 or re.search("[аеёиоуыэюяії]", word.lower()))
            )
        )

    return _only_letters_and_signs(text) and bool(_words(text)) and all(map(sound, _words(text)))


def _double_byte(encoding: str, leads: bytes, signs: bytes) -> Callable[[str], bool]:
    """Its everyday characters start with these bytes. One alone against a Latin word is rather an accent or a dash."""

    def sound(text: str) -> bool:
        codes = [own.encode(encoding, "replace") for own in set(text) if not own.isascii()]
        common = [
            code for code in codes if len(code) == 2 and code[0] in leads and (encoding == "cp932" or code[1] > 0xA0)
        ]
        rest = [code for code in codes if code not in common and not (len(code) == 2 and code[0] in signs)]
        # In cp932 the second byte of a character may be a Latin letter, so that A–B reads as two characters.
        alone = f"[a-z{'A-Z' * (encoding == 'cp932')}]{_WIDE}(?!{_WIDE})|[A-Z]{_WIDE}[a-z]"
        return len(rest) <= len(common) // 8 and not re.search(alone, text)

    return sound


_SPELT_RIGHT: dict[str, Callable[[str], bool]] = {
    "cp1252": lambda text: _latin(text, _WESTERN, _ODD_WESTERN),
    "cp1251": _cyrillic,
    "cp1250": lambda text: _latin(text, _CENTRAL, _ODD_CENTRAL),
    "cp949": _double_byte("cp949", bytes(range(0xB0, 0xC9)), b"\xa1\xa2\xa3\xa5\xa7"),
    "gbk": _double_byte("gbk", bytes(range(0xB0, 0xD8)), b"\xa1\xa2\xa3\xa6"),
    "cp932": _double_byte("cp932", bytes([0x82, 0x83, *range(0x88, 0x99)]), b"\x81\x87"),
    "cp866": lambda text: False,
    "koi8-r": lambda text: False,
}
