"""Our solver for any smooth Pyomo model, with exact derivatives and no compiled extensions. It knows nothing of heat.

`compile/` turns Pyomo into CasADi functions, `methods/` solves, and `interface/` makes that a Pyomo solver. The modules
here are tools that models use too. Begin with `methods/_driver.py`.
"""
