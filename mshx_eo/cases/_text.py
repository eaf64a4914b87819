"""The one place where a file's bytes become text."""

from __future__ import annotations

import codecs
from pathlib import Path

from ..errors import InvalidInput

MOST_BYTES = 20_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(content) > MOST_BYTES:
        raise InvalidInput(f"{path} is over the limit of {MOST_BYTES // 10**6} MB")
    return content


def read_text(path: Path, notes: list[str]) -> str:
    """With plain newlines. A guess at the encoding goes into `notes`."""
    content = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:200]:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InvalidInput(f"{path} is not text: it breaks off at byte {error.start}. Save it as UTF-8") from None
        text = content.decode("cp1252", errors="replace")
        notes.append(f"{path.name} is not UTF-8, and was read as Windows-1252; check any accented names.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
