"""The `mshx-eo` command. Each of its commands reads a case, solves it, and reports.

Begin with `_program.py`, which lists the commands, and `Request` in `_options.py`, which they share.
"""

from ._program import main

__all__ = ["main"]
