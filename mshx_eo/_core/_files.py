"""Writing files so that a failure never damages the ones that are there."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import InvalidInput


def refuse_unwritable(path: Path) -> None:
    """So that a long solve is not spent on a file that cannot be written."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:  # such as a name that is too long
        raise InvalidInput(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InvalidInput(f"cannot write {path}: it must name a file in a folder that exists and can be written")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft beside `path`, with the same suffix, which replaces it only once it is whole."""
    refuse_unwritable(path)
    draft = path.with_name(f".draft-{uuid.uuid4().hex[:12]}{path.suffix[:20]}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InvalidInput(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Each function writes its file's draft. No file is replaced until all the drafts are whole."""
    with ExitStack() as drafts:
        for path, write in writers.items():
            write(drafts.enter_context(replacing(path)))
