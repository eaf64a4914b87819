"""A plant as it stands: its duties, its fouling, and what cleaning would save."""
