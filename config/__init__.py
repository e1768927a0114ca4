"""Typed settings and shipped data."""
