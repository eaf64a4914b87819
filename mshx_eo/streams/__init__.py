"""Streams and their exact curves of temperature against heat; composite curves, approach and UA. No Pyomo.

These figures come from flashes and not from a model's equations, so they check every solved model. Begin with
`_curve.py`, and then `_rating.py`.
"""
