"""Our solver behind Pyomo's two solver interfaces, and the Jacobians that IDAES's diagnostics ask for.

Begin with `_solver.py`. `flowsheet/_pyomo_solver.py` adds the checks of our blocks, and registers it as `mshx_ipopt`.
"""
