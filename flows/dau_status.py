"""How each DAU is doing. It is read from the spool, so any process can ask."""

import datetime as dt
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from mudline.config.errors import StoreError
from mudline.config.farm import Farm
from mudline.connectors.spool import Spool, spool_path
from mudline.flows.acquisition import is_acquiring
from mudline.flows.links import farm_links
from mudline.pipeline.recording import NS_PER_S


@dataclass(frozen=True)
class DauStatus:
    """Counts run from the spool's creation, across restarts.

    `data_age_s` is the time since a valid sample or a file last arrived, and None if none ever has.
    `newest_sample` is by the DAU's clock, and None for a DAU that delivers files.
    """

    turbine: str
    dau: str
    protocol: str
    state: Literal["stopped", "connecting", "connected", "retrying"]
    error: str | None = None
    data_age_s: float | None = None
    newest_sample: dt.datetime | None = None
    samples: int = 0
    files: int = 0
    connections: int = 0
    unsealed_blocks: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    last_dropped: dict[str, str] = field(default_factory=dict)


def dau_status(farm_dir: Path, farm: Farm) -> list[DauStatus]:
    """One entry for each inbox and each DAU in the settings."""
    running = is_acquiring(farm_dir)
    statuses = []
    for link in farm_links(farm_dir, farm):
        status = DauStatus(link.turbine.id, link.name, link.protocol, "connecting")
        path = spool_path(farm_dir, link.turbine.id, link.name)
        try:
            status = _read(path, status) if path.exists() else status
        except StoreError as error:
            status = replace(status, state="retrying", error=str(error))
        statuses.append(status if running else replace(status, state="stopped"))
    return statuses


def _read(path: Path, status: DauStatus) -> DauStatus:
    with Spool(path) as spool:
        facts, dropped, waiting = spool.facts(), spool.dropped(), spool.waiting()
        newest_ns = max(spool.newest_ns().values(), default=None)
    return replace(
        status,
        **{key: facts[key] for key in ("state", "error", "samples", "files", "connections") if key in facts},
        data_age_s=max(0.0, time.time() - facts["received"]) if "received" in facts else None,
        newest_sample=dt.datetime.fromtimestamp(newest_ns / NS_PER_S, dt.UTC) if newest_ns else None,
        unsealed_blocks=len(waiting),
        dropped={reason: count for reason, count, _ in dropped},
        last_dropped={reason: message for reason, _, message in dropped},
    )
