"""From OPC UA data values to samples."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from asyncua import ua
from asyncua.ua.status_codes import StatusCodes
from numpy.typing import NDArray

from mudline.config.acquisition import OpcUaNode
from mudline.pipeline.recording import NS_PER_S, Note, Trace, nanoseconds

_LATEST_NS = 2**62  # in 2116; OPC UA's own times run to the year 9999, which nanoseconds cannot hold


@dataclass(frozen=True, eq=False)
class Block:
    """The samples of one data value."""

    times_ns: NDArray[np.int64]
    values: NDArray[np.float64]

    @property
    def first_ns(self) -> int:
        return int(self.times_ns[0])

    @property
    def last_ns(self) -> int:
        return int(self.times_ns[-1])


def read_blocks(node: OpcUaNode, values: Iterable[ua.DataValue]) -> tuple[list[Block], list[Note]]:
    """The usable values in time order, and a note for each of the others."""
    blocks: dict[int, Block] = {}
    notes = []
    for value in values:
        if value.StatusCode and value.StatusCode.value == StatusCodes.BadWaitingForInitialData:
            continue
        block = _read_block(node, value)
        if isinstance(block, Note):
            notes.append(block)
        elif blocks.setdefault(block.first_ns, block) is not block:
            notes.append(Note("duplicate", f"{node.channel}: a value came twice"))
    return [blocks[time_ns] for time_ns in sorted(blocks)], notes


def _read_block(node: OpcUaNode, value: ua.DataValue) -> Block | Note:
    # The top two bits are the severity. Uncertain is refused too; the low bits, such as overflow, are not.
    if value.StatusCode and value.StatusCode.value >> 30:
        return Note("bad_status", f"{node.channel}: {value.StatusCode.name}", data_lost=True)
    start_ns = nanoseconds(value.SourceTimestamp) if value.SourceTimestamp else 0
    if not 0 < start_ns < _LATEST_NS:
        return Note("clock", f"{node.channel}: a value has no usable source timestamp", data_lost=True)
    numbers = np.atleast_1d(value.Value.Value if value.Value else ())
    if numbers.dtype.kind not in "fiu" or numbers.ndim > 1 or not numbers.size:
        return Note("malformed", f"{node.channel}: not a number or a list of numbers", data_lost=True)
    offsets_ns = np.rint(np.arange(numbers.size) * (NS_PER_S / node.sample_rate_hz)).astype(np.int64)
    return Block(start_ns + offsets_ns, numbers.astype(np.float64))


def to_trace(node: OpcUaNode, blocks: Sequence[Block]) -> Trace:
    values = np.concatenate([block.values for block in blocks])
    stamps_ns = np.concatenate([block.times_ns for block in blocks])
    return Trace(node.channel, values, node.unit, node.sample_rate_hz, int(stamps_ns[0]), stamps_ns)
