"""`solve_flowsheet`: a checked solve or optimisation of a whole flowsheet, and its result.

Begin with `_solve_flowsheet.py`. `_multistart.py` repeats it from several points.
"""
