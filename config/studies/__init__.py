"""Inputs of the studies. Each default is the published case, or is marked as our own."""
