"""Pictures of results, drawn with matplotlib: composite curves, grid diagrams and the plots of studies.

Begin with `_plots.py`, which has the public functions.
"""
