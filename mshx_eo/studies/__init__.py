"""Sensitivities and sweeps."""
