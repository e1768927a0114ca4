"""Rainflow counting, damage and fatigue life."""
