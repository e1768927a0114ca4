"""A simulated DAU that publishes to a broker."""

import hashlib
import socket
import threading
from contextlib import closing, suppress
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from mudline.config.acquisition import Mqtt
from mudline.hardware.driver import Context
from mudline.hardware.drivers.mqtt import MqttDriver
from mudline.hardware.drivers.payload import encode
from mudline.hardware.loopback.station import HOST, USERNAME, Station
from mudline.pipeline.recording import Recording

_UNCONFIRMED = 20
_DRAIN_S = 5.0


class MqttOutlet:
    """Publishes at QoS 1, and sends again what the broker has not confirmed."""

    def __init__(self, broker: Station, turbine_id: str) -> None:
        self._broker = broker
        self._name = hashlib.sha256(turbine_id.encode()).hexdigest()[:12]
        self._topic = f"simulated/{turbine_id.replace('+', '%2B').replace('#', '%23')}/samples"
        self._unconfirmed = 0
        self._confirmed = threading.Condition()

    def open(self, first: Recording) -> dict[str, Any]:
        broker = self._broker
        settings = {**broker.tls_settings(), **broker.login(), "topic": self._topic}
        settings["client_id"] = f"mudline{self._name}"
        self._register_subscriber(Mqtt.model_validate(settings))
        self._client = Client(CallbackAPIVersion.VERSION2, f"dau{self._name}")
        self._client.tls_set(settings["ca_certificate"], settings["certificate"], settings["private_key"])
        if broker.password:
            self._client.username_pw_set(USERNAME, broker.password)
        self._client.on_publish = self._on_publish
        self._client.reconnect_delay_set(1, 2)
        self._client.connect(HOST, broker.port)
        self._client.loop_start()
        return {"daus": [{"mqtt": settings}]}

    def send(self, block: Recording, stop: threading.Event) -> None:
        with self._confirmed:
            while self._unconfirmed >= _UNCONFIRMED and not stop.is_set():
                self._confirmed.wait(0.1)
            self._unconfirmed += 1
        self._client.publish(self._topic, encode(block), qos=1)

    def drop_link(self) -> None:
        if isinstance(link := self._client.socket(), socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(link, socket.SHUT_RDWR)  # beneath TLS, as when a cable is pulled

    def close(self) -> None:
        with self._confirmed:
            self._confirmed.wait_for(
                lambda: not (self._unconfirmed and self._client.is_connected()), _DRAIN_S
            )
        self._client.disconnect()
        self._client.loop_stop()

    def _on_publish(self, *details: Any) -> None:
        with self._confirmed:
            self._unconfirmed -= 1
            self._confirmed.notify_all()

    def _register_subscriber(self, settings: Mqtt) -> None:
        """A broker queues only for a session that it knows, so make one before acquisition first connects."""
        marker = self._broker.path(f"{self._name}.subscribed")
        if not marker.exists():
            context = Context(self._broker.folder, self._broker.folder, self._name)
            with closing(MqttDriver(settings, context).recordings(threading.Event())) as chunks:
                next(chunks)
            marker.touch()
