"""Solve a model whose blocks have discrete choices, such as a network's structure or a unit count.

Begin with `_chooser.py`, which says what such a block must offer. `_search.py` tries its choices, each as a smooth NLP.
"""
