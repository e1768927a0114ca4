"""Settings of modal identification and tracking."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings

Fraction = Annotated[float, Field(gt=0, le=0.5)]


class Mode(Settings):
    """A mode that the user names. `tolerance` and `direction` settle which measured mode it is."""

    frequency_hz: Positive
    tolerance: Fraction = 0.15
    direction: Literal["fore_aft", "side_side"] | None = None


class ModalSettings(Settings):
    """How a design's modes are identified and judged. Changes and margins are fractions of a frequency."""

    min_frequency_hz: Positive = 0.1
    max_frequency_hz: Positive = 5.0
    ignore_hz: tuple[tuple[NonNegative, Positive], ...] = ()
    operating_above_rpm: Positive = 4.0
    rotor_speed_rpm: tuple[Positive, Positive] | None = None
    resonance_margin: Fraction = 0.05
    warn_change: Fraction = 0.005
    alarm_drop: Fraction = 0.03
    scour_warn_m: Positive | None = None
    scour_alarm_m: Positive | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        ranges = [
            ("min_frequency_hz and max_frequency_hz", (self.min_frequency_hz, self.max_frequency_hz)),
            ("warn_change and alarm_drop", (self.warn_change, self.alarm_drop)),
            *(("the two ends of a range in ignore_hz", pair) for pair in self.ignore_hz),
        ]
        if self.scour_warn_m and self.scour_alarm_m:
            ranges.append(("scour_warn_m and scour_alarm_m", (self.scour_warn_m, self.scour_alarm_m)))
        for keys, (low, high) in ranges:
            if low >= high:
                raise ValueError(f"{keys} must rise, but are {low:g} and {high:g}")
        if self.rotor_speed_rpm and self.rotor_speed_rpm[0] > self.rotor_speed_rpm[1]:
            raise ValueError("rotor_speed_rpm is [lowest, highest]; swap the two")
        return self
