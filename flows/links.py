"""The connections that a farm's settings ask for, and what is accepted from them."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mudline.config.acquisition import Dau, ServerSettings
from mudline.config.errors import SettingsError
from mudline.config.farm import Farm, Turbine
from mudline.connectors.raw import TIME_COLUMN
from mudline.connectors.spool import span_ns
from mudline.hardware.driver import Context, Source
from mudline.hardware.drivers import make_driver
from mudline.hardware.drivers.inbox import InboxDriver
from mudline.pipeline.recording import NS_PER_S, Note, Recording, Trace

_EARLIEST_NS = 978_307_200 * NS_PER_S  # 2001: a clock that was never set counts from 1970, 1980 or 2000


@dataclass(frozen=True)
class Link:
    """One DAU of a turbine: an entry of its `daus`, or its inbox folder."""

    turbine: Turbine
    name: str
    settings: Dau | Path

    @property
    def protocol(self) -> str:
        return "inbox" if isinstance(self.settings, Path) else self.settings.protocol

    @property
    def label(self) -> str:
        return f"{self.turbine.id}/{self.name}"

    def driver(self, context: Context) -> Source:
        if isinstance(self.settings, Path):
            return InboxDriver(self.settings, context)
        return make_driver(self.settings, context)


def farm_links(farm_dir: Path, farm: Farm) -> list[Link]:
    links = []
    for turbine in farm.turbines:
        if turbine.inbox is not None:
            links.append(Link(turbine, "inbox", (farm_dir / Path(turbine.inbox).expanduser()).resolve()))
        links += [Link(turbine, dau.name or dau.protocol, dau) for dau in turbine.daus]
    _refuse_shared_names(links)
    _refuse_shared_folders(links, farm_dir.resolve())
    return links


def admit(recording: Recording, settings: ServerSettings) -> Recording:
    """The traces that can be placed in time. Each reason to refuse the others becomes one note."""
    latest_ns = time.time_ns() + round(settings.max_clock_lead_s * NS_PER_S)
    traces, refusals = [], dict[str, Note]()
    for trace in recording.traces:
        if not trace.values.size:
            continue
        if note := _refusal(trace, latest_ns):
            refusals.setdefault(note.code, note)
        else:
            traces.append(trace)
    return Recording(tuple(traces), (*recording.notes, *refusals.values()))


def _refusal(trace: Trace, latest_ns: int) -> Note | None:
    if trace.name.strip().casefold() in ("", TIME_COLUMN):
        return Note("malformed", f"a channel cannot be named {trace.name!r}", data_lost=True)
    if trace.stamps_ns is None:
        timed = trace.start_ns is not None and 0 < (trace.sample_rate_hz or 0) < np.inf
    else:
        timed = trace.stamps_ns.shape == trace.values.shape
    if not timed or trace.values.ndim != 1:
        return Note("malformed", f"{trace.name!r} does not give a time for each sample", data_lost=True)
    first_ns, last_ns = span_ns(trace)
    if first_ns < _EARLIEST_NS or last_ns > latest_ns:
        when = "before 2001" if first_ns < _EARLIEST_NS else "in the future"
        return Note("clock", f"{trace.name!r} is stamped {when}; set the DAU's clock to UTC", data_lost=True)
    return None


def _refuse_shared_names(links: list[Link]) -> None:
    owners: dict[object, Link] = {}
    for link in links:
        if owners.setdefault(link.label.casefold(), link) is not link:
            raise SettingsError(
                f"turbine {link.turbine.id}: two DAUs are called '{link.name}'; give each its own `name`"
            )
        if isinstance(link.settings, Dau) and (mqtt := link.settings.mqtt):
            for key, value in (("topic", mqtt.topic), ("client_id", mqtt.client_id)):
                other = owners.setdefault((mqtt.host, mqtt.port, key, value), link)
                if value is not None and other is not link:
                    raise SettingsError(f"{other.label} and {link.label} share a `{key}`; give each its own")


def _refuse_shared_folders(links: list[Link], farm_dir: Path) -> None:
    """One turbine's files would be taken for another's, or our own output would be fed back in."""
    taken = {farm_dir / name: f"the farm's {name}/" for name in ("raw", "spool", "store", "out")}
    for link in links:
        if isinstance(inbox := link.settings, Path):
            for folder, owner in taken.items():
                if inbox.is_relative_to(folder) or folder.is_relative_to(inbox):
                    raise SettingsError(
                        f"turbine {link.turbine.id}: inbox {inbox} overlaps {owner}; use another folder"
                    )
            taken[inbox] = f"the inbox of {link.turbine.id}"
