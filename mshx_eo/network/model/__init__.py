"""`Superstructure`: a network as a Pyomo MINLP block, on streams that a solve may move.

Begin with `_superstructure.py`. The equations nest: `_plant_equations.py` joins periods, `_network_equations.py` is one
period, `_layout_equations.py` its streams, and `_unit_equations.py` one unit. `_chooser.py` picks the binaries.
"""
