"""Drivers for data acquisition units (DAUs), real and simulated."""
