"""Pyomo to Ipopt, with exact derivatives."""
