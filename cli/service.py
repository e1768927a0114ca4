"""What the commands that run until they are stopped share."""

import logging
import signal
import threading
import time


def start_service() -> threading.Event:
    """Log to standard error, and give an event that SIGTERM and Ctrl-C set."""
    stop = threading.Event()

    def ask_to_stop(*_: object) -> None:
        if not stop.is_set():  # a second signal could find the event's lock held by the first
            stop.set()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, ask_to_stop)
    formatter = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    for name, level in (("mudline", logging.INFO), ("uvicorn", logging.ERROR)):
        logging.getLogger(name).addHandler(handler)
        logging.getLogger(name).setLevel(level)
    # The protocols' libraries log each failed attempt, which acquisition reports in its own words.
    logging.getLogger().addHandler(logging.NullHandler())
    return stop
