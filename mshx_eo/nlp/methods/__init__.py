"""The numerical methods, one to a file. Begin with `_driver.py`, which lists them, and `_verdict.py`."""
