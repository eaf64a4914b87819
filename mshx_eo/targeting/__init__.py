"""Pinch targets: exact in numpy, and as Pyomo blocks."""
