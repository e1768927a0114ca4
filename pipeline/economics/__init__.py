"""What inspection, monitoring and maintenance cost, and what they save."""
