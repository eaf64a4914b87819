"""The `mshx-eo` command: read, solve, report."""

from ._commands import main

__all__ = ["main"]
