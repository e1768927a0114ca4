"""Blocks of samples from an MQTT broker, each acknowledged only once it is stored."""

import threading
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from mudline.config.acquisition import Mqtt, secret
from mudline.config.errors import InputError
from mudline.hardware.driver import LINK_UP, Context, dropped
from mudline.hardware.drivers.payload import decode
from mudline.hardware.drivers.tls import link_error, tls_context
from mudline.pipeline.recording import Recording

_KEEPALIVE_S = 30
_TICK_S = 0.25


class MqttDriver:
    def __init__(self, settings: Mqtt, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._port = settings.port or (8883 if settings.tls else 1883)
        self._place = f"{settings.host}:{self._port}"

    def recordings(self, stop: threading.Event) -> Generator[Recording, None, None]:
        session = _Session(self._make_client(), self._settings.topic, self._place)
        try:
            try:
                session.client.connect(self._settings.host, self._port, _KEEPALIVE_S)
            except OSError as error:
                raise link_error(self._place, error) from None
            yield from self._receive(session, stop)
        finally:
            session.close()

    def _receive(self, session: "_Session", stop: threading.Event) -> Iterator[Recording]:
        deadline = time.monotonic() + self._settings.timeout_s
        # A kept session sends its queue before it confirms the subscription.
        while not (session.subscribed or session.messages or stop.is_set()):
            session.step()
            if time.monotonic() > deadline:
                raise ConnectionError(f"{self._place}: no answer from a broker. Check the port and `tls`.")
        yield LINK_UP
        if self._context.newest_ns and not session.resumed and not stop.is_set():
            yield dropped("session_lost", "the broker had not kept our session; turn on its persistence")
        while not stop.is_set():
            while session.messages:
                message = session.messages.popleft()
                yield self._read(message)
                session.client.ack(message.mid, message.qos)
            session.step()

    def _read(self, message: MQTTMessage) -> Recording:
        if len(message.payload) > self._settings.max_message_kb * 1024:
            return dropped("oversized", f"a message of {len(message.payload):,} bytes; see max_message_kb")
        try:
            return decode(bytes(message.payload))
        except InputError as error:
            return dropped("malformed", str(error))

    def _make_client(self) -> Client:
        settings, context = self._settings, self._context
        # A probe under our own id would throw acquisition off the broker and take its messages.
        own_id = settings.client_id or f"mudline{context.identity[:16]}"
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id=f"mudline{uuid.uuid4().hex[:16]}" if context.probe else own_id,
            clean_session=context.probe,
            manual_ack=True,
            reconnect_on_failure=False,
        )
        client.connect_timeout = settings.timeout_s
        if settings.username:
            client.username_pw_set(settings.username, secret(settings.password_env))
        if settings.tls:
            client.tls_set_context(tls_context(settings, context))
        return client


class _Session:
    """One connection, driven from the caller's thread so that a slow disk slows the broker down."""

    def __init__(self, client: Client, topic: str, place: str) -> None:
        self.client = client
        self.messages: deque[MQTTMessage] = deque()
        self.subscribed = False
        self.resumed = False
        self._topic = topic
        self._place = place
        self._refusal: str | None = None
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = lambda client, data, message: self.messages.append(message)

    def step(self) -> None:
        failed = self.client.loop(_TICK_S)
        if self._refusal:
            raise ConnectionError(f"{self._place}: {self._refusal}")
        if failed:
            hint = "" if self.subscribed else " Check `tls`, and whether it demands a `certificate`."
            raise ConnectionError(f"{self._place}: the broker closed the connection.{hint}")

    def close(self) -> None:
        self.client.disconnect()
        if (socket := self.client.socket()) is not None:
            socket.close()
        # The callbacks refer back to us, and that cycle would keep the client's wake-up sockets open.
        self.client.on_connect = self.client.on_subscribe = self.client.on_message = None

    def _on_connect(self, client: Client, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused us ({reason}). Check `username` and the password."
        else:
            self.resumed = flags.session_present
            client.subscribe(self._topic, qos=1)

    def _on_subscribe(self, client: Client, data: Any, mid: int, reasons: Any, properties: Any) -> None:
        if reasons[0].value == 1:
            self.subscribed = True
        else:
            self._refusal = f"the broker does not grant '{self._topic}' at QoS 1. Check its access rules."
