"""`initialize_flowsheet`: start values for a whole flowsheet, from its specifications alone.

Begin with `_initialize.py`. A part that holds columns goes to `_towers.py`.
"""
