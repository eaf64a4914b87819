"""Results for people: tables in the units of their case."""
