"""The `mshx-eo` command: read, solve, report."""

from ._program import main

__all__ = ["main"]
