"""Workbooks and text as grids of cells, and the numbers in those cells. Nothing here knows of streams.

Begin with `_grids.py` for the `Grid`, and `_workbooks.py` for the way from a file to its grids.
"""
