"""Settings of a corrosion zone."""

from mudline.config.base import NonNegative, Positive, Settings


class CorrosionZone(Settings):
    """A zone that loses wall at a steady, uncertain rate."""

    nominal_mm: Positive
    allowance_mm: Positive
    rate_mm_per_year: Positive
    rate_sd: NonNegative = 0.1
    thickness_sd_mm: NonNegative = 1.0
