"""Unit models for IDAES flowsheets, each in a folder of its own. Begin with `exchanger/`; `column/` is the other."""
