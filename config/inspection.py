"""Settings of the inspection plan."""

from mudline.config.base import Settings


class InspectionSettings(Settings):
    """Rules, targets and costs of the plan."""
