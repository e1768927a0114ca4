"""What a study declares, and what it returns. Files, flags, templates and pages are handled for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import pandas as pd

from mudline.config.defaults import Defaults
from mudline.config.farm import Farm

Inputs = TypeVar("Inputs", bound=Defaults)


@dataclass(frozen=True, eq=False)
class AssessedFarm:
    """A farm with the tables of its last assessment. They are empty if it was never assessed."""

    settings: Farm
    indicators: pd.DataFrame
    plan: pd.DataFrame
    findings: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True, eq=False)
class Context:
    """What a study gets besides its inputs."""

    farm: AssessedFarm | None = None
    # With `takes_weather`: hourly `wind_speed` and `wave_height`, from the key `metocean` or the farm.
    metocean: pd.DataFrame | None = None
    progress: Callable[[int, int], None] = lambda done, total: None


@dataclass(frozen=True)
class Plot:
    """A plot of one table of the result: a trace for each `y` column and each value of `series`."""

    title: str
    x: str
    y: tuple[str, ...]
    x_label: str
    y_label: str
    kind: Literal["line", "bar"] = "line"
    table: str = "rows"
    series: str | None = None
    where: Mapping[str, object] = field(default_factory=dict)  # only rows with these values
    errors: Mapping[str, str] = field(default_factory=dict)  # y column -> column of half-widths
    log_y: bool = False
    percent: tuple[Literal["x", "y"], ...] = ()  # axes that hold fractions


@dataclass(frozen=True, eq=False)
class Answer:
    """A study's own results. Money is in whole units of the inputs' currency."""

    rows: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # plain sentences, the conclusion first
    plots: list[Plot] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by column name, in any table: EUR, GBP/MWh
    printed: tuple[str, ...] = ()  # the tables that the terminal shows after `rows`
    unprinted: tuple[str, ...] = ()  # columns that it leaves to the files, to stay narrow


@dataclass(frozen=True)
class Published:
    """A published figure beside ours. `why` explains a difference."""

    quantity: str
    unit: str
    published: float
    ours: float
    tolerance: float | None = None  # None: the published inputs cannot give it, so no agreement is claimed
    why: str = ""

    @property
    def verdict(self) -> str:
        if self.tolerance is None:
            return "not reproducible"
        return "agrees" if abs(self.ours - self.published) <= self.tolerance else "differs"


@dataclass(frozen=True)
class Study(Generic[Inputs]):
    """A study. Its module holds one of these as `STUDY`."""

    question: str
    source: str  # the paper
    inputs: type[Inputs]
    run: Callable[[Inputs, Context], Answer]
    # Called only on the published case: no farm, and no key changed but those of origin `method`.
    compare: Callable[[Inputs, Answer], Sequence[Published]]
    # The input keys that a farm supplies, nested as in the file. Keys that the user changed stay.
    from_farm: Callable[[AssessedFarm], dict[str, Any]] = lambda farm: {}
    takes_weather: bool = False


def whole_units(table: pd.DataFrame, money: Sequence[str]) -> pd.DataFrame:
    """The table with these columns rounded to whole units of money."""
    return table.assign(**{name: table[name].round().astype("int64") for name in money})
