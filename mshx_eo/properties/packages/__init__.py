"""The public property packages, one to a module, and the choice of one for a case.

Begin with `_constant_cp.py`, the simplest, or `_cubic.py`.
"""
