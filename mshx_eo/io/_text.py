"""The one place where a file's bytes become text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .._limits import MOST_FILE_BYTES
from ..errors import InvalidInput
from ._remarks import Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "Windows-1252"
_COMMON = ("Windows-1251", "GB18030", "cp932", "cp950")
_CODE_PAGES = (_WESTERN, *_COMMON, "EUC-JP", "cp949", "KOI8-R", "cp866", "cp850", "mac-roman")
_SAMPLE = 30_000  # bytes


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(content) > MOST_FILE_BYTES:
        raise InvalidInput(f"{path} is over the limit of {MOST_FILE_BYTES // 10**6} MB")
    return content


def _degrees(text: str) -> int:
    return len(re.findall("[°º] ?[CFС]|℃", text))


def _code_page(content: bytes, sense_of: Callable[[str], int]) -> str:
    """The one in which the text makes most sense. Among equals, the names decide."""
    scores = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            text = content.decode(page)[:_SAMPLE]
            scores[page] = sense_of(text), _degrees(text)
    best = [page for page in scores if scores[page] == max(scores.values())]
    if len(best) == 1 or (best[0] == _WESTERN and _is_western(content[:_SAMPLE])):
        return best[0]
    from charset_normalizer import from_bytes

    likely = {codecs.lookup(page).name: page for page in best if page in _COMMON}
    names = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", content[:_SAMPLE]))
    guess = from_bytes(names, cp_isolation=list(likely)).best() if likely else None
    return likely.get(codecs.lookup(guess.encoding).name, best[0]) if guess else [*likely.values(), *best][0]


def _is_western(content: bytes) -> bool:
    """Accents come one or two at a time, beside plain letters; and the bytes 81 to 83 begin Japanese letters."""
    runs = re.findall(rb"([A-Za-z]?)([\x80-\xff]+)(?=([A-Za-z]?))", content)
    odd = (run for a, run, b in runs if len(run) > (2 if a or b else 1) or 0x81 <= run[0] <= 0x83)
    return 4 * sum(map(len, odd)) <= len(runs)


def text_of(
    content: bytes, path: Path, remarks: Remarks, encoding: str | None = None, sense_of: Callable[[str], int] = _degrees
) -> str:
    """With plain newlines. `sense_of` scores a guess at the encoding."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > 4:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InvalidInput(f"--encoding: {encoding!r:.40} is not an encoding; name one like cp1251 or gbk") from None
    except ValueError as error:
        if encoding:
            where = f": it breaks off at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
            raise InvalidInput(f"{path} is not text in the encoding {encoding}{where}. Save it as UTF-8") from None
        page = _code_page(content, sense_of)
        text = content.decode(page)
        remarks.note(f"{path.name} is not UTF-8, and was read as {page}; if its names look wrong, pass --encoding.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
