"""Solve and check any model, through the protocol of a checked block."""
