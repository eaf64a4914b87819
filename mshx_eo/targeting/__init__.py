"""Pinch analysis: targets for energy, area, units and cost, and the best dt_min.

`exact/` computes them from a case, with no solver. `blocks/` writes them as Pyomo equations for a flowsheet.
`_supertarget.py` uses both. Begin with `exact/_targets.py`.
"""
