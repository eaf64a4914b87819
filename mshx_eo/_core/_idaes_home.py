"""Let IDAES be imported where the home folder cannot be written, as in many containers and on clusters."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress


def lend_idaes_a_folder() -> None:
    """Point IDAES to a temporary folder, if it could not make its own in the home folder."""
    home = os.environ.get("HOME", "")
    if os.name == "nt" or "IDAES_DATA" in os.environ or os.path.isdir(os.path.join(home, ".idaes")):
        return
    if not os.access(home, os.W_OK):
        with suppress(OSError):
            os.environ["IDAES_DATA"] = tempfile.mkdtemp(prefix="idaes-")
            atexit.register(shutil.rmtree, os.environ["IDAES_DATA"], ignore_errors=True)
