"""Send what waits in the outbox: in order, at least once, and until it is accepted."""

import datetime as dt
import hashlib
import time
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from mudline.config.farm import Farm
from mudline.connectors.alerts.log import Row, changing, destinations, log_path, query
from mudline.connectors.alerts.mail import send_mail
from mudline.connectors.webhook import DeliveryError, post_signed

_LONGEST_WAIT_S = 300.0
_ALERTS_A_MAIL = 200
_FIELDS = ("id", "turbine", "indicator", "location", "status", "message")
_WAITING = """SELECT * FROM outbox JOIN alerts ON alerts.id = outbox.alert
    WHERE destination = ? ORDER BY id LIMIT ?"""


def deliver(farm_dir: Path, farm: Farm, *, patient: bool = True) -> list[str]:
    """Try each destination, and say which failed. `patient` leaves one alone for a while after a failure."""
    failures = []
    for destination in destinations(farm.alerts):
        digest = hashlib.sha256(destination.encode()).hexdigest()[:8]
        try:
            with FileLock(log_path(farm_dir).with_name(f".sending-{digest}.lock"), timeout=0):
                _drain(farm_dir, farm, destination, patient)
        except Timeout:
            continue  # another process is sending these
        except DeliveryError as error:
            failures.append(f"Alerts for {destination} were not delivered, and will be tried again: {error}.")
    return failures


def undelivered(farm_dir: Path, farm: Farm) -> dict[str, int]:
    """How many alerts wait for each destination of the settings."""
    rows = query(farm_dir, "SELECT destination, count(*) AS waiting FROM outbox GROUP BY destination")
    counts = {row["destination"]: row["waiting"] for row in rows}
    return {destination: counts.get(destination, 0) for destination in destinations(farm.alerts)}


def _drain(farm_dir: Path, farm: Farm, destination: str, patient: bool) -> None:
    while batch := query(farm_dir, _WAITING, destination, 1 if destination == "webhook" else _ALERTS_A_MAIL):
        first = batch[0]
        wait_s = min(2.0 ** min(first["attempts"], 10), _LONGEST_WAIT_S)
        if patient and 0 <= time.time() - first["tried_at"] < wait_s:
            return
        try:
            _send(farm_dir, farm, destination, batch)
        except DeliveryError as error:
            with changing(farm_dir) as log:
                log.execute(
                    "UPDATE outbox SET attempts = attempts + 1, tried_at = ?, error = ? "
                    "WHERE destination = ? AND alert = ?",
                    (time.time(), str(error), destination, first["id"]),
                )
            raise
        with changing(farm_dir) as log:
            log.execute(
                "DELETE FROM outbox WHERE destination = ? AND alert <= ?", (destination, batch[-1]["id"])
            )


def _send(farm_dir: Path, farm: Farm, destination: str, batch: Sequence[Row]) -> None:
    alerts = [
        {"time": dt.datetime.fromtimestamp(row["time"], dt.UTC), **{name: row[name] for name in _FIELDS}}
        for row in batch
    ]
    if destination == "webhook" and farm.alerts.webhook:
        about = {"type": "mudline.alert", "version": 1, "farm": farm.name, "simulated": farm.simulated}
        post_signed(farm.alerts.webhook, batch[0]["message_id"], about | alerts[0])
    elif farm.alerts.email:
        name = f"{farm.name} (simulated)" if farm.simulated else farm.name
        send_mail(farm_dir, farm.alerts.email, destination, name, alerts, batch[-1]["message_id"])
