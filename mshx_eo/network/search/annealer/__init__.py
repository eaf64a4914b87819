"""The inner loop of the search, compiled by numba. It works on bare arrays, and allocates nothing.

Begin with `_columns.py`, which explains the arrays, and then `_metropolis.py`.
"""
