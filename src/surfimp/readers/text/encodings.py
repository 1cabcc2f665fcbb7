"""Which code pages could have written some bytes.

A name of two letters is too short for any statistics, so each code page is asked only whether its reading is spelt as
its languages are. Where several are, the user is asked.
"""

import re
from collections.abc import Callable

from surfimp.readers.text.headers import meaning

UNKNOWN = "unknown"

_SIGNS = "°µ±²·×§©®«»–—‘’“”„…•€£№½¼ºª′\xa0"
# The accented letters of each language that is written in cp1252, and in cp1250.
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
_NON_ASCII = r"[^\x00-\x7f]"
# Enough to judge by, and quick.
_SAMPLE_LINES = 2000


def candidates(content: bytes) -> tuple[str, ...]:
    """The code pages that suit these bytes, likeliest first. If none does, a fallback is followed by UNKNOWN."""
    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(list(dict.fromkeys(lines))[:_SAMPLE_LINES])
    texts = {}
    for encoding in _SPELT_RIGHT:
        try:
            texts[encoding] = sample.decode(encoding)
        except UnicodeDecodeError:
            continue
    # A known header, such as Частота, settles it.
    header_counts = {encoding: _count_known_headers(text) for encoding, text in texts.items()}
    if any(header_counts.values()):
        return (max(header_counts, key=header_counts.__getitem__),)
    if suited := tuple(encoding for encoding, text in texts.items() if _SPELT_RIGHT[encoding](text)):
        return suited
    fallback = next((encoding for encoding in ("cp1252", "cp1251") if encoding in texts), "latin-1")
    return (fallback, UNKNOWN)


def _count_known_headers(text: str) -> int:
    """Only words that are not ASCII count, since every code page reads the others alike."""
    words = set(re.findall(r"[^\W\d_]{4,}", text))
    return sum(bool(meaning(word)) for word in words if not word.isascii())


def doubtful(text: str, encodings: tuple[str, ...]) -> str:
    """Why this text may be garbled, or "" if every suitable code page reads it alike."""
    if text.isascii() or len(encodings) < 2:
        return ""
    content = text.encode(encodings[0])
    readings = {
        content.decode(encoding, "replace"): encoding for encoding in reversed(encodings) if encoding != UNKNOWN
    }
    if UNKNOWN in encodings:
        if _is_latin(text, _WESTERN, _ODD_WESTERN):
            return ""
        return f"{text!r} is in an unknown code page; set `encoding` for this file"
    if len(readings) == 1:
        return ""
    options = " or ".join(
        f"{reading!r} with `encoding: {encoding}`" for reading, encoding in reversed(readings.items())
    )
    return f"the code page is not certain, so set `encoding` for this file: this reads as {options}"


def _non_ascii_words(text: str) -> set[str]:
    return {word for word in re.findall(r"[^\W\d_]+", re.sub(f"[{_SIGNS}]", " ", text)) if not word.isascii()}


def _only_letters_and_signs(text: str) -> bool:
    """Whether all that is not ASCII is letters and common signs, with no unlikely run of signs."""
    if any(not character.isascii() and not character.isalpha() and character not in _SIGNS for character in set(text)):
        return False
    return not re.search(f"[{_SIGNS[:-1]}]{{3}}|([±°µ²·×§])[±°µ²·×§]", text)


def _is_cased(word: str) -> bool:
    """Whether its capitals stand where a word's may. A wrong code page scatters them."""
    return (
        word[1:].islower()
        or word.replace("ß", "").isupper()
        or len(word) == 1
        or not re.search(r"[^\x00-\x7f][A-ZА-Я]|.[À-ÞА-Я]", word)
    )


def _is_latin(text: str, alphabets: tuple[str, ...], odd_spelling: re.Pattern[str]) -> bool:
    """Whether each accented word could be of a language with one of these alphabets."""

    def is_plausible(word: str) -> bool:
        accents = re.sub("[a-z]", "", word.lower())
        mostly_plain = len(accents) <= max(len(word) / 2, 1) or (len(accents) < len(word) and len(accents) < 5)
        return (
            mostly_plain
            and _is_cased(word)
            and any(set(accents) <= set(alphabet) for alphabet in alphabets)
            and not odd_spelling.search(word.lower())
        )

    return _only_letters_and_signs(text) and all(map(is_plausible, _non_ascii_words(text)))


def _is_cyrillic(text: str) -> bool:
    def is_plausible(word: str) -> bool:
        if re.fullmatch("дБ[мквВ]*|[кМ]Гц|м[к]?В", word):
            return True
        if not re.fullmatch("[а-яёіїєґў]+", word.lower()) or not _is_cased(word):
            return False
        return len(word) < 4 or bool(re.search("[аеёиоуыэюяії]", word.lower()))

    words = _non_ascii_words(text)
    return _only_letters_and_signs(text) and bool(words) and all(map(is_plausible, words))


def _double_byte_test(encoding: str, letter_leads: bytes, sign_leads: bytes) -> Callable[[str], bool]:
    """A test of spelling for an East Asian code page, whose everyday characters and signs start with these bytes."""
    # One character alone against a Latin word is more likely an accent or a dash. In cp932 the second byte of a
    # character may be a Latin letter, so that A–B reads as two characters.
    latin_letters = "a-zA-Z" if encoding == "cp932" else "a-z"
    lone_character = f"[{latin_letters}]{_NON_ASCII}(?!{_NON_ASCII})|[A-Z]{_NON_ASCII}[a-z]"

    def is_everyday(code: bytes) -> bool:
        return len(code) == 2 and code[0] in letter_leads and (encoding == "cp932" or code[1] > 0xA0)

    def is_sign(code: bytes) -> bool:
        return len(code) == 2 and code[0] in sign_leads

    def is_plausible(text: str) -> bool:
        codes = [character.encode(encoding, "replace") for character in set(text) if not character.isascii()]
        everyday_count = sum(map(is_everyday, codes))
        rare_count = sum(not is_everyday(code) and not is_sign(code) for code in codes)
        return rare_count <= everyday_count // 8 and not re.search(lone_character, text)

    return is_plausible


_SPELT_RIGHT: dict[str, Callable[[str], bool]] = {
    "cp1252": lambda text: _is_latin(text, _WESTERN, _ODD_WESTERN),
    "cp1251": _is_cyrillic,
    "cp1250": lambda text: _is_latin(text, _CENTRAL, _ODD_CENTRAL),
    "cp949": _double_byte_test("cp949", bytes(range(0xB0, 0xC9)), b"\xa1\xa2\xa3\xa5\xa7"),
    "gbk": _double_byte_test("gbk", bytes(range(0xB0, 0xD8)), b"\xa1\xa2\xa3\xa6"),
    "cp932": _double_byte_test("cp932", bytes([0x82, 0x83, *range(0x88, 0x99)]), b"\x81\x87"),
    # These two are chosen only by a known header.
    "cp866": lambda text: False,
    "koi8-r": lambda text: False,
}
