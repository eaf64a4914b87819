"""Whether a model's figures for a stream can be trusted.

`_impossible.py` refuses on any model, `_accuracy.py` refuses a default model that may be over 3% off, and
`_warnings.py` warns. Begin with `_accuracy.py`.
"""
