"""Streams, their exact curves, and the approach and UA between them. No Pyomo."""
