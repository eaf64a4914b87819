"""Workbooks as grids of cells, and the numbers in them."""
