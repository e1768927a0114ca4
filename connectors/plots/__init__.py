"""Pictures for the one-file commands."""
