"""A simulated DAU that is an OPC UA server, with a history."""

import bisect
import datetime as dt
import hmac
import ssl
import threading
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.history import HistoryStorageInterface
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from asyncua.ua.status_codes import StatusCodes

from mudline.hardware.loopback.station import HOST, EventLoop, Station, application_uri
from mudline.pipeline.recording import Recording, Trace, moment, nanoseconds

_KEPT_BLOCKS = 7200


class OpcUaOutlet:
    """A variable for each channel holds its latest block: an array, or a number if that is one sample."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._history = _History()

    def open(self, first: Recording) -> dict[str, Any]:
        station = self._station
        url = f"opc.tcp://{HOST}:{station.port}"
        self._loop = EventLoop()
        self._loop.call(self._listen(url, first))
        certificate, key = station.keys("client")
        nodes = [
            {
                "channel": trace.name,
                "node": self._nodes[trace.name].to_string(),
                "sample_rate_hz": trace.sample_rate_hz,
                "unit": trace.unit,
            }
            for trace in first.traces
        ]
        trust = {"server_certificate": station.keys("server")[0], "certificate": certificate}
        return {
            "daus": [{"opcua": {"url": url, **trust, "private_key": key, **station.login(), "nodes": nodes}}]
        }

    def send(self, block: Recording, stop: threading.Event) -> None:
        self._loop.call(self._write(block))

    def drop_link(self) -> None:
        self._loop.call(self._disconnect())

    def close(self) -> None:
        self._loop.call(self._server.stop())
        self._loop.close()

    async def _listen(self, url: str, first: Recording) -> None:
        self._server = server = Server(user_manager=_Door(self._station))
        server.iserver.history_manager.set_storage(self._history)
        await server.init()
        await server.set_application_uri(application_uri("server"))
        server.set_server_name("Simulated DAU")
        server.set_endpoint(url)
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
        certificate, key = self._station.keys("server")
        await server.load_certificate(certificate)
        await server.load_private_key(key)
        space = await server.register_namespace("urn:mudline:simulated:channels")
        self._nodes = {
            trace.name: ua.NodeId(ua.Int32(at), ua.Int16(space)) for at, trace in enumerate(first.traces, 1)
        }
        waiting = ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(StatusCodes.BadWaitingForInitialData)))
        for name, node_id in self._nodes.items():
            await server.nodes.objects.add_variable(node_id, ua.QualifiedName(name, space), 0.0)
            await server.write_attribute_value(node_id, waiting)
        await server.start()

    async def _write(self, block: Recording) -> None:
        for trace in block.traces:
            if node_id := self._nodes.get(trace.name):
                self._history.keep(node_id, trace)
                await self._server.write_attribute_value(node_id, _data_value(trace))

    async def _disconnect(self) -> None:
        for transport in list(self._server.iserver.asyncio_transports):
            transport.close()


def _stamp_ns(trace: Trace) -> int:
    return (trace.start_ns or 0) // 1000 * 1000


def _data_value(trace: Trace) -> ua.DataValue:
    numbers = trace.values.tolist()
    value = ua.Variant(numbers if len(numbers) > 1 else numbers[0], ua.VariantType.Double)
    stamp: Any = moment(_stamp_ns(trace))
    return ua.DataValue(value, SourceTimestamp=stamp)


class _History(HistoryStorageInterface):
    """In time order, whatever order blocks come in. asyncua's own store keeps the order of arrival."""

    def __init__(self) -> None:
        super().__init__()
        self._blocks: dict[ua.NodeId, list[Trace]] = {}

    def keep(self, node_id: ua.NodeId, trace: Trace) -> None:
        blocks = self._blocks.setdefault(node_id, [])
        bisect.insort(blocks, trace, key=_stamp_ns)
        del blocks[:-_KEPT_BLOCKS]

    async def read_node_history(
        self, node_id: ua.NodeId, start: dt.datetime | None, end: dt.datetime | None, nb_values: int
    ) -> tuple[list[ua.DataValue], dt.datetime | None]:
        blocks = self._blocks.get(node_id, [])
        first = bisect.bisect_left(blocks, nanoseconds(start), key=_stamp_ns) if start else 0
        last = bisect.bisect_left(blocks, nanoseconds(end), key=_stamp_ns) if end else len(blocks)
        cut = min(last, first + (nb_values or self.max_history_data_response_size))
        rest = moment(_stamp_ns(blocks[cut])) if cut < last else None
        return [_data_value(trace) for trace in blocks[first:cut]], rest

    async def init(self) -> None:
        """Nothing to open."""

    async def stop(self) -> None:
        """Nothing to close."""


class _Door(UserManager):
    def __init__(self, station: Station) -> None:
        self._trusted = ssl.PEM_cert_to_DER_cert(Path(station.keys("client")[0]).read_text(encoding="ascii"))
        self._password = (station.password or "").encode()

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        known = certificate == self._trusted and hmac.compare_digest(
            (password or "").encode(), self._password
        )
        return User(role=UserRole.User) if known else None
