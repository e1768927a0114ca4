"""Operational modal analysis: identification, tracking, and what a change of frequency means."""
