"""Samples from an OPC UA subscription, with gaps closed from the server's history."""

import asyncio
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.subscription import DataChangeEvent, Subscription
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from mudline.config.acquisition import OpcUa, OpcUaNode
from mudline.config.errors import SettingsError
from mudline.hardware.driver import Context
from mudline.hardware.drivers.opcua_client import make_client
from mudline.hardware.drivers.opcua_values import Block, read_blocks, to_trace
from mudline.pipeline.recording import NS_PER_S, Note, Recording, moment, nanoseconds

_GAP_PERIODS = 1.5
_QUEUE_VALUES = 20_000  # the oldest are dropped beyond this, and come back through the history
_PAGE_VALUES = 1000
_PAGE_SAMPLES = 25_000
_CLOCK_STEP_NS = 3600 * NS_PER_S
_LINK_ERRORS = (OSError, UaError, StopAsyncIteration)
_NO_HISTORY = {
    StatusCodes.BadHistoryOperationUnsupported,
    StatusCodes.BadHistoryOperationInvalid,
    StatusCodes.BadServiceUnsupported,
    StatusCodes.BadNotImplemented,
    StatusCodes.BadNotSupported,
    StatusCodes.BadNotReadable,
    StatusCodes.BadUserAccessDenied,
}


@dataclass(eq=False)
class _Channel:
    settings: OpcUaNode
    node_id: ua.NodeId
    newest_ns: int | None
    has_history: bool

    def gaps(self, blocks: list[Block]) -> list[tuple[int, int]]:
        """The spans, ends excluded, that are missing between what is stored and these blocks."""
        gaps, last_ns = [], self.newest_ns or 0
        for block in blocks:
            if block.first_ns - last_ns > _GAP_PERIODS * NS_PER_S / self.settings.sample_rate_hz:
                gaps.append((last_ns, block.first_ns))
            last_ns = max(last_ns, block.last_ns)
        return gaps

    def take(self, blocks: list[Block]) -> Recording:
        """The chunk for these blocks, which come in time order and now count as stored."""
        notes = tuple(
            Note("gap", f"{self.settings.channel}: nothing for {(end - start) / NS_PER_S:g} s", True)
            for start, end in self.gaps(blocks)
            if start
        )
        last_ns, newest_ns = blocks[-1].last_ns, self.newest_ns or 0
        self.newest_ns = last_ns if newest_ns - last_ns > _CLOCK_STEP_NS else max(last_ns, newest_ns)
        return Recording((to_trace(self.settings, blocks),), notes)


class OpcUaDriver:
    def __init__(self, settings: OpcUa, context: Context) -> None:
        self._settings = settings
        self._context = context

    def recordings(self, stop: threading.Event) -> Iterator[Recording]:
        channels = [self._channel(node) for node in self._settings.nodes]
        with asyncio.Runner() as runner:
            client = runner.run(make_client(self._settings, self._context))
            connected = False
            try:
                runner.run(client.connect())
                connected = True
                subscription, notes = runner.run(self._subscribe(client, channels))
                yield Recording((), tuple(notes))
                while not stop.is_set():
                    values, ended = runner.run(self._collect(subscription))
                    yield from self._deliver(values, channels, client, runner, stop)
                    if ended:
                        raise ConnectionError("the subscription ended")
            except _LINK_ERRORS as error:
                raise ConnectionError(f"{self._settings.url}: {_explain(error, connected)}") from None
            finally:
                with suppress(*_LINK_ERRORS):
                    runner.run(asyncio.wait_for(client.disconnect(), 2))

    def _channel(self, node: OpcUaNode) -> _Channel:
        try:
            node_id = ua.NodeId.from_string(node.node)
        except UaError:
            raise SettingsError(f"node '{node.node}' is not a node id; write it as ns=2;s=Name") from None
        has_history = self._settings.history_days > 0 and not self._context.probe
        return _Channel(node, node_id, self._context.newest_ns.get(node.channel), has_history)

    async def _subscribe(self, client: Client, channels: list[_Channel]) -> tuple[Subscription, list[Note]]:
        period_ms = self._settings.publish_s * 1000
        subscription = await client.create_subscription(period_ms, queue_maxsize=_QUEUE_VALUES)
        # By default a server leaves out a sample that equals the one before.
        every_sample = ua.DataChangeFilter(Trigger=ua.DataChangeTrigger.StatusValueTimestamp)
        refused = dict(enumerate(channels))
        for change_filter in (every_sample, None):
            requests = [self._request(handle, channel, change_filter) for handle, channel in refused.items()]
            results = dict(zip(refused, await subscription.create_monitored_items(requests), strict=True))
            refused = {h: channels[h] for h, result in results.items() if isinstance(result, ua.StatusCode)}
            if not refused:
                break
        notes = [
            Note("bad_node", f"{channel.settings.channel}: {channel.settings.node} gave {code.name}", True)
            for handle, channel in refused.items()
            if isinstance(code := results[handle], ua.StatusCode)
        ]
        if len(refused) == len(channels):
            raise SettingsError(f"no node can be subscribed to ({notes[0].message}). Check the node ids.")
        return subscription, notes

    def _request(
        self, handle: int, channel: _Channel, change_filter: ua.DataChangeFilter | None
    ) -> ua.MonitoredItemCreateRequest:
        rate_hz = channel.settings.sample_rate_hz
        parameters = ua.MonitoringParameters(
            ClientHandle=handle,
            SamplingInterval=1000 / rate_hz,
            QueueSize=max(100, round(10 * rate_hz * self._settings.publish_s)),
            DiscardOldest=True,
        )
        if change_filter is not None:
            parameters.Filter = change_filter
        return ua.MonitoredItemCreateRequest(
            ItemToMonitor=ua.ReadValueId(NodeId=channel.node_id, AttributeId=AttributeIds.Value),
            MonitoringMode=ua.MonitoringMode.Reporting,
            RequestedParameters=parameters,
        )

    async def _collect(self, subscription: Subscription) -> tuple[dict[int, list[ua.DataValue]], bool]:
        """What arrives in one publishing period, by handle, and whether the subscription has ended."""
        values = defaultdict(list)
        with suppress(TimeoutError):
            async with asyncio.timeout(min(self._settings.publish_s, 1.0)):
                while isinstance(event := await subscription.next_event(), DataChangeEvent):
                    item = event.data.monitored_item
                    values[item.ClientHandle].append(item.Value)
                return values, True
        return values, False

    def _deliver(
        self,
        values: dict[int, list[ua.DataValue]],
        channels: list[_Channel],
        client: Client,
        runner: asyncio.Runner,
        stop: threading.Event,
    ) -> Iterator[Recording]:
        """History comes before the live values, so that a restart in between finds the same gap."""
        live: dict[_Channel, list[Block]] = {}
        notes: list[Note] = []
        for handle, received in values.items():
            channel = channels[handle]
            blocks, own_notes = read_blocks(channel.settings, received)
            notes += own_notes
            # A new subscription starts with the present value, which may be stored already.
            if blocks := [block for block in blocks if block.last_ns != channel.newest_ns]:
                live[channel] = blocks
        reach_ns = round(self._settings.history_days * 86400 * NS_PER_S)
        spans = {
            channel: (max(gaps[0][0], gaps[-1][1] - reach_ns), gaps[-1][1])
            for channel, blocks in live.items()
            if channel.has_history and (gaps := channel.gaps(blocks))
        }
        while spans:
            if stop.is_set():
                return
            yield _join(runner.run(_next_pages(client, spans, live)))
        if live or notes:
            rest = [channel.take(blocks) for channel, blocks in live.items() if blocks]
            yield _join([*rest, Recording((), tuple(notes))])


async def _next_pages(
    client: Client, spans: dict[_Channel, tuple[int, int]], live: dict[_Channel, list[Block]]
) -> list[Recording]:
    """One page of each channel's history. It moves `spans` on, and takes from `live` what the page covers."""
    pages = []
    for channel, (after_ns, before_ns) in list(spans.items()):
        count = max(1, min(_PAGE_VALUES, _PAGE_SAMPLES // live[channel][-1].values.size))
        values = await _read_history(client, channel, after_ns, before_ns, count)
        stamps = [nanoseconds(value.SourceTimestamp) for value in values if value.SourceTimestamp]
        reached_ns = max((stamp for stamp in stamps if after_ns < stamp < before_ns), default=None)
        if reached_ns is None:
            del spans[channel]
            continue
        spans[channel] = (reached_ns, before_ns)
        found = [*read_blocks(channel.settings, values)[0], *live[channel]]
        page = {b.first_ns: b for b in found if after_ns < b.first_ns <= reached_ns}
        page |= {b.first_ns: b for b in live[channel] if b.first_ns <= after_ns}
        live[channel] = [block for block in live[channel] if block.first_ns > reached_ns]
        if page:
            pages.append(channel.take([page[time_ns] for time_ns in sorted(page)]))
    return pages


async def _read_history(
    client: Client, channel: _Channel, after_ns: int, before_ns: int, count: int
) -> list[ua.DataValue]:
    """Paged by time, since not every server gives a continuation point when it cuts an answer short."""
    start, end = moment(after_ns + 1000), moment(before_ns)
    if start >= end:
        return []
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False, StartTime=start, EndTime=end, NumValuesPerNode=count, ReturnBounds=False
    )
    item = ua.HistoryReadValueId(NodeId=channel.node_id)
    request = ua.HistoryReadParameters(
        HistoryReadDetails=details, TimestampsToReturn=ua.TimestampsToReturn.Source, NodesToRead=[item]
    )
    try:
        result = (await client.uaclient.history_read(request))[0]
        if result.ContinuationPoint:  # a server has few of them
            item.ContinuationPoint, request.ReleaseContinuationPoints = result.ContinuationPoint, True
            await client.uaclient.history_read(request)
    except UaStatusCodeError as error:
        if error.code not in _NO_HISTORY:
            raise
        channel.has_history = False
        return []
    channel.has_history = result.StatusCode.value not in _NO_HISTORY
    return list(getattr(result.HistoryData, "DataValues", None) or ())


def _join(parts: list[Recording]) -> Recording:
    traces = tuple(trace for part in parts for trace in part.traces)
    return Recording(traces, tuple(note for part in parts for note in part.notes))


def _explain(error: Exception, connected: bool) -> str:
    cause = str(error) or "no answer in time"
    if connected:
        return f"the link was lost ({cause})"
    if any(word in cause for word in ("AccessDenied", "IdentityToken")):
        return f"{cause}. Check `username` and the password, and that the server trusts `certificate`."
    return f"{cause}. Check the link, `security` and `server_certificate`, and that the server trusts ours."
