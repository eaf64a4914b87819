"""The one place where a file's bytes become text."""

from pathlib import Path

import chardet

from .._core._limits import MOST_FILE_BYTES
from ..errors import InvalidInput
from ._remarks import Remarks

# Big5 is left out: its letters include the bytes of a Western "°C", and it would win a quarter of such tables.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1251", "koi8-r", "cp866", "gb18030", "cp932", "euc-jp", "cp949"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(content) > MOST_FILE_BYTES:
        raise InvalidInput(f"{path} is over the limit of {MOST_FILE_BYTES // 10**6} MB")
    return content


def text_of(content: bytes, path: Path, remarks: Remarks, encoding: str | None = None) -> str:
    """The bytes as text, with Unix newlines."""
    used = encoding or chardet.detect(content, max_bytes=MOST_FILE_BYTES, include_encodings=_ENCODINGS)["encoding"]
    if used is None:
        raise InvalidInput(f"{path} is not text: save it as UTF-8, or pass --encoding")
    try:
        text = content.decode(used)
    except LookupError:
        raise InvalidInput(f"--encoding: {used!r:.40} is not an encoding; name one like cp1251 or gbk") from None
    except ValueError as error:
        where = f": it breaks off at byte {error.start}" if isinstance(error, UnicodeDecodeError) else ""
        raise InvalidInput(f"{path} is not text in the encoding {used}{where}. Save it as UTF-8") from None
    if not (encoding or text.isascii() or used.lower().startswith("utf")):
        remarks.note(f"{path.name} is not UTF-8, and was read as {used}; if its names look wrong, pass --encoding.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
