"""Start, solve and check a whole flowsheet, without knowing what its blocks are.

`initialize/` finds start values, `optimise/` has `solve_flowsheet`, and `discrete/` searches over network structures
and other choices. Begin with `_protocols.py`, which says what a block must offer, and then `_solve.py`.
"""
