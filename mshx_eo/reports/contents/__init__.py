"""What the report of each kind of result says. There is one module for each kind.

A `describe_` function adds tables and pictures. A `check_` function adds the sentences that say how the result was
checked. Begin with `_exchanger.py`.
"""
