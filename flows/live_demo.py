"""`demo --live`: the server on three simulated turbines, one of whose grout soon slips."""

import datetime as dt
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mudline.config.errors import SettingsError
from mudline.flows.acquisition import is_acquiring
from mudline.flows.live_simulation import simulate_live
from mudline.flows.serving import serve
from mudline.pipeline.recording import WINDOW_S

logger = logging.getLogger(__name__)

EVERY_S = 10
SPEED = 60
SLIPPING = "T02"
_SLIP_AFTER_WINDOWS = 6
_LONGEST = dt.timedelta(days=3)
_WINDOW = dt.timedelta(seconds=WINDOW_S)
_MARK = "simulated/live-demo"


def live_demo(
    folder: Path | str = "mudline-live-demo",
    *,
    seed: int = 0,
    port: int = 8000,
    stop: threading.Event | None = None,
) -> None:
    """Serve simulated DAUs until `stop` is set. An earlier live demo there goes on where it stopped."""
    with _daus(Path(folder), seed) as slip_in_s:
        slip = f"slips in about {slip_in_s:.0f} s" if slip_in_s else "has slipped"
        logger.info("All data is simulated, at %d times the clock. %s's grout %s.", SPEED, SLIPPING, slip)
        logger.info("The farm is in %s. Ctrl-C stops the demo.", folder)
        serve(folder, port=port, every_s=EVERY_S, stop=stop)


@contextmanager
def _daus(folder: Path, seed: int) -> Iterator[float]:
    """Stream from three days ago until the present. Gives the seconds until the slip, 0 if it is past."""
    if folder.exists() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise SettingsError(f"{folder} holds something other than a live demo. Name a new folder.")
    if is_acquiring(folder):
        raise SettingsError(f"{folder} is being served already. Stop that first, or name a new folder.")
    (folder / _MARK).parent.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()
    now = dt.datetime.now(dt.UTC)
    now = now.replace(minute=now.minute // 10 * 10, second=0, microsecond=0)
    sent = sorted(folder.glob(f"inbox/{SLIPPING}/simulated-*.parquet"))
    start = max(now - _LONGEST, _start_of(sent[-1]) + _WINDOW) if sent else now - _LONGEST
    windows_to_slip = max(0, _SLIP_AFTER_WINDOWS - len(sent))
    with simulate_live(
        folder,
        "inbox",
        turbines=3,
        days=max(now - start, _WINDOW) / dt.timedelta(days=1),
        start=start,
        seed=seed,
        faults=[f"slip:turbine={SLIPPING},day={windows_to_slip * WINDOW_S / 86_400},size=6"],
        speed=SPEED,
        block_s=WINDOW_S,
    ):
        yield windows_to_slip * WINDOW_S / SPEED


def _start_of(file: Path) -> dt.datetime:
    return dt.datetime.fromisoformat(file.stem.removeprefix("simulated-").rpartition("-")[0] + "Z")
