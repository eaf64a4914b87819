"""The numerical methods: Newton's method for square models, an SQP for flowsheet optima, and Ipopt.

Begin with `_driver.py`, which tries them in order. `_verdict.py` decides whether the end of one is an answer, and
`_tolerances.py` has every tolerance.
"""
