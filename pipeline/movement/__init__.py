"""Lasting movement in slow readings: what grout slip and tilt have in common."""
