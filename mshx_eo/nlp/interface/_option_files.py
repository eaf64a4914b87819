"""Read a file of solver options."""

from os import PathLike
from pathlib import Path

from ...errors import InvalidInput


def read_options(path: str | PathLike[str], separator: str | None = None) -> dict[str, str]:
    """Options from a file in Ipopt's own format: a name and a value on each line, # for comments."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InvalidInput(f"cannot read the option file {path}: {getattr(error, 'strerror', error)}") from None
    options = {}
    for number, line in enumerate(text.splitlines(), 1):
        if content := line.partition("#")[0].strip():
            words = content.split(separator, 1)
            if len(words) != 2:
                raise InvalidInput(f"{path}, line {number}: {words[0]} has no value")
            options[words[0].strip()] = words[1].strip().strip('"')
    return options
