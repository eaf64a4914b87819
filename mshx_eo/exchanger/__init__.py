"""The multi-stream exchanger: its IDAES unit model, and one call that solves a case."""
