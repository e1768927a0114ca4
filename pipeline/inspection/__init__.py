"""From condition indicators and findings to a dated, costed inspection plan."""

from mudline.pipeline.inspection.coverage import lifetime_costs
from mudline.pipeline.inspection.plan import plan_farm

__all__ = ["lifetime_costs", "plan_farm"]
