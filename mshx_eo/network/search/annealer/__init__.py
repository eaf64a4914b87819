"""The inner loop of the search, compiled by numba. It works on bare arrays, and allocates nothing.

Begin with `_unit_columns.py` and `_line_columns.py`, which explain the arrays, and then `_metropolis.py`.
"""
