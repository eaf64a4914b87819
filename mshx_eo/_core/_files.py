"""Write files so that a failure never damages the ones that are there."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InvalidInput


def refuse_unwritable(path: Path) -> None:
    """Check a path before a long solve is spent on a file that cannot be written."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:  # such as a name that is too long
        raise InvalidInput(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None
    real = path.resolve()
    if (real.exists() and not real.is_file()) or not real.parent.is_dir() or not os.access(real.parent, os.W_OK):
        raise InvalidInput(f"cannot write {path}: it must name a file in a folder that exists and can be written")
    if real.exists() and not os.access(real, os.W_OK):
        raise InvalidInput(f"cannot write {path}: it is read-only")


def refuse_foreign(path: Path, is_ours: Callable[[Path], bool], what: str) -> None:
    """An output may replace only an earlier one of its kind, so that a slip of the name loses no work."""
    refuse_unwritable(path)
    try:
        is_free = not path.exists() or not path.stat().st_size or is_ours(path)
    except OSError as error:
        raise InvalidInput(f"cannot write {path}: {error.strerror}") from None
    if not is_free:
        raise InvalidInput(f"{path} exists, and is not {what}: move it, or name another file")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft with the suffix of `path`, which replaces it only once it is whole.

    A file that is written again keeps its mode, its owner and its links.
    """
    refuse_unwritable(path)
    real = path.resolve()
    draft = real.with_name(f".draft-{uuid.uuid4().hex[:12]}{path.suffix[:20]}")
    try:
        if earlier := real.exists() and real.stat():
            draft.touch(0o600)  # the earlier file may be private, and so must its draft be
        yield draft
        if earlier and earlier.st_nlink > 1:
            shutil.copyfile(draft, real)  # a new file would part from its other names
            return
        if earlier:
            with suppress(PermissionError, AttributeError):  # only root may give a file away, and Windows has no chown
                os.chown(draft, -1, earlier.st_gid)
                os.chown(draft, earlier.st_uid, -1)
            shutil.copymode(real, draft)
        draft.replace(real)
    except OSError as error:
        raise InvalidInput(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Each function writes its file's draft. No file is replaced until all the drafts are whole."""
    with ExitStack() as drafts:
        for path, write in writers.items():
            write(drafts.enter_context(replacing(path)))
