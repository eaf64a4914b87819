"""The state blocks of our packages: their variables, their phase equilibrium, and their start from a flash.

The classes build on each other from `_state.py` through `_molar.py` to `_mixture.py` and `_two_roots.py`. Begin with
`_state.py`, and see `_equilibrium.py` for the equations.
"""
