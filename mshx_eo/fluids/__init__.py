"""Component data, flashes and temperature-enthalpy curves. No Pyomo."""
