"""The engineering, as pure functions on arrays and tables."""
