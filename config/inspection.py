"""Settings of the inspection plan."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from mudline.config.base import NonNegative, Positive, Settings, Share, nearest
from mudline.config.costs import Activity, CostSettings
from mudline.config.metocean import MetoceanFile
from mudline.config.reading import ReadOptions
from mudline.config.register import RegisterSettings
from mudline.config.rules import CALENDAR, RULE_SETS, Interval, RuleSet
from mudline.config.webhook import Webhook
from mudline.config.welds import WeldSettings

Month = Annotated[int, Field(ge=1, le=12)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class CampaignSettings(Settings):
    """When vessels can work."""

    season_start_month: Month = 4
    season_months: Month = 6
    margin_days: Annotated[int, Field(ge=0, le=90)] = 7
    most_vessels: Annotated[int, Field(ge=1)] = 3
    wave_limits_m: dict[str, Positive] = Field(default_factory=dict)
    wind_limits_m_s: dict[str, Positive] = Field(default_factory=dict)
    calm_hours: NonNegative = 6.0


class InspectionSettings(Settings):
    """Rules, targets and costs of the plan."""

    rules: tuple[str, ...] = ("dnv",)
    rule_sets: dict[str, RuleSet] = Field(default_factory=dict)
    calendar_years: dict[Activity, Interval] = Field(default_factory=dict)
    longest_interval_years: Interval = 10.0
    shortest_interval_years: Interval = 0.25
    defect_interval_years: Interval = 0.5
    corroding_interval_years: Interval = 1.0
    warning_factor: Fraction = 0.5
    trend_share: Fraction = 0.5
    instrumented_share: Share = 0.1
    sample_share: Share = 0.2
    welds: WeldSettings = Field(default_factory=WeldSettings)
    risk: RegisterSettings = Field(default_factory=RegisterSettings)
    campaigns: CampaignSettings = Field(default_factory=CampaignSettings)
    costs: CostSettings = Field(default_factory=CostSettings)
    reading: ReadOptions = Field(default_factory=ReadOptions)
    metocean: MetoceanFile | None = None
    push: Webhook | None = None

    @field_validator("rules", mode="before")
    @classmethod
    def _allow_one(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = RULE_SETS | self.rule_sets
        for name in self.rules:
            if name not in known:
                raise ValueError(f"rules: unknown rule set '{name}'; {nearest(name, known)}")
        for name in self.rule_sets:
            if name in RULE_SETS:
                raise ValueError(f"rule_sets: '{name}' is the name of a shipped set; give yours another")
            if name not in self.rules and "rules" not in self.model_fields_set:
                raise ValueError(f"rule_sets: '{name}' is not in force; select it, as `rules: [dnv, {name}]`")
        for name in (*self.campaigns.wave_limits_m, *self.campaigns.wind_limits_m_s):
            if name not in self.costs.vessels:
                raise ValueError(f"campaigns: unknown vessel '{name}'; {nearest(name, self.costs.vessels)}")
        if self.shortest_interval_years > self.longest_interval_years:
            raise ValueError("shortest_interval_years is above longest_interval_years; lower it")
        return self

    @property
    def rules_in_force(self) -> dict[str, RuleSet]:
        return {name: self.rule_sets.get(name) or RULE_SETS[name] for name in self.rules}

    @property
    def calendar(self) -> RuleSet:
        """The fixed plan: what is done where nothing is measured, and what the plan is compared with."""
        return CALENDAR.model_copy(update={"intervals_years": CALENDAR.intervals_years | self.calendar_years})
