"""Why a column of numbers may have arrived from a file as text, or one label as two."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_MISSING = re.compile(r"|#?n\.?/?a\.?|nan|null|none|nil|missing|unknown|n\.?d\.?|[-–—?.*]+|#.*[!?]")
_SIGN = r"[-+−]?"
_CAUSES = {
    rf"{_SIGN}[1-9]\d{{0,2}},\d{{3}}": "a thousands separator or a decimal comma; pass "
    "thousands=',' or decimal=',' to read_csv",
    rf"{_SIGN}\d*,\d+(e{_SIGN}\d+)?": "a decimal comma; pass decimal=',' to read_csv",
    rf"{_SIGN}\d{{1,3}}([,.'’\s]\d{{2,3}})*[,.'’\s]\d{{3}}([.,]\d+)?": "a thousands separator; "
    "pass thousands= to read_csv",
    r"−[\d.]+|\([\d.,]+\)|[\d.]+-": "a minus sign in another form; replace it",
    r"[<>≤≥]=?\s*-?[\d.,]+": "a detection limit; see md.Censored",
    r"-?[$€£¥]\s*-?[\d.,]+|-?[\d.,]+\s*[%$€£¥°]|-?[\d.,]+\s+[a-zµ/]{1,5}": "a unit; strip it",
    r".*(\d[;\t|]|[;\t|]-?\d).*|[-\d./]+(( +|,)[-\d.]+)+": "another separator between columns; "
    "pass sep= to read_csv",
}


EXTRA_LINE = (
    "a title above the header, or a line of units below it; pass skiprows= to read_csv to leave "
    "out such lines"
)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", text.lower()))


def marks_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text.strip().lower()))


def _cause(text: str) -> str | None:
    bare = text.strip().lower()
    if _is_number(bare):
        return "a stray space; strip it" if bare != text.lower() else None
    if marks_missing(text):
        return f"a mark for a missing value; pass na_values=[{text!r}] to read_csv"
    return next((why for form, why in _CAUSES.items() if re.fullmatch(form, bare)), None)


def is_word(value: object) -> bool:
    """Whether this is text that is neither a number, however spelled, nor a mark for a gap."""
    return isinstance(value, str) and _cause(value) is None and not _is_number(value)


def misread(texts: Iterable[str]) -> tuple[str, str | None] | None:
    """If these are mostly numbers, the text that best shows why they are not, and the likely cause.

    The cause is None where every one is a plain number.
    """
    counts = Counter(texts)
    causes = {text: _cause(text) for text in counts}
    words = [text for text, why in causes.items() if why is None and not _is_number(text)]
    numbers = [text for text in causes if not marks_missing(text)]
    if 4 * len(words) > len(numbers):
        return None
    only_on_top = words == list(counts)[: len(words)] and all(counts[word] == 1 for word in words)
    if words and only_on_top and not re.search(r"\b\d", words[-1]):
        return words[0], EXTRA_LINE
    if words:
        return words[0], "a typing slip, a note or a repeated header; mend that row"
    # pandas reads past a space, so that is the cause only if there is no other.
    ranked = sorted(
        causes, key=lambda t: (causes[t] is None, _is_number(t.strip()), " or a " in str(causes[t]))
    )
    return ranked[0], causes[ranked[0]]


def alike(labels: Iterable[object]) -> list[object]:
    """The first few labels that differ only in case, spaces, a full stop or their encoding."""
    spellings: dict[str, list[object]] = {}
    for label in labels:
        letters = unicodedata.normalize("NFKC", str(label)).casefold()
        visible = "".join(c for c in letters if c.isprintable() or c.isspace())
        bare = re.sub(r"(?<=\w)\.$", "", " ".join(visible.split()))
        spellings.setdefault(bare, []).append(label)
    return next((same[:4] for same in spellings.values() if len(same) > 1), [])
