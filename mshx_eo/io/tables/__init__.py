"""From the grids of a file to its streams, utilities, periods and units."""
