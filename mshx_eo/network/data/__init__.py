"""A network as data, and its verification on the exact curves. Nothing here solves anything.

Begin with `_network.py`. `_problem.py` prepares a case for it, and `_verify.py` rates the one against the other.
"""
