"""What the headings and labels of a table mean."""
