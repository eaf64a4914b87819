"""What the words in a stream table mean, in eight languages: headings, labels and the names of utilities.

Begin with `_headings.py`, which says which concepts name each key. `_vocabulary.py` lists the words for each concept.
"""
