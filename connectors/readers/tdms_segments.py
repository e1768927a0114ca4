"""Walk a TDMS file's segments for what npTDMS does not keep: each restart of a channel's clock.

npTDMS keeps only the last `wf_start_time`, so a file with a pause would come out gapless and late.
"""

import struct
from dataclasses import dataclass, field
from typing import IO, Any

from mudline.connectors.readers import limits
from mudline.pipeline.recording import NS_PER_S

_LEAD_IN_BYTES = 28
_HAS_METADATA, _NEW_LIST, _HAS_DATA, _INTERLEAVED, _BIG_ENDIAN = 2, 4, 8, 32, 64
_NO_DATA, _SAME_INDEX, _DAQMX = 0xFFFFFFFF, 0, (0x1269, 0x126A, 0x1369)
_STRING, _TIME = 0x20, 0x44
_CODES = {
    1: "b",
    2: "h",
    3: "i",
    4: "q",
    5: "B",
    6: "H",
    7: "I",
    8: "Q",
    9: "f",
    10: "d",
    0x19: "f",
    0x1A: "d",
}
_CODES |= {0x21: "?", _TIME: "16s", 0x08000C: "8s", 0x10000D: "16s"}
_UNIX_ZERO_S = 2_082_844_800  # TDMS counts from 1904
_CLOCK_KEYS = ("wf_start_time", "wf_start_offset", "wf_increment")


@dataclass(frozen=True)
class Stretch:
    """From sample `first` on, a channel is evenly spaced from `start_ns`."""

    first: int
    start_ns: int | None
    step_s: float | None


@dataclass(frozen=True)
class Block:
    """`size` samples from sample `first` on, which lie `stride` bytes apart from byte `offset`."""

    first: int
    size: int
    offset: int
    stride: int
    dtype: str


@dataclass
class Track:
    """A channel. `blocks` are its parts that are too large for npTDMS, which reads such a part whole."""

    samples: int = 0
    per_chunk: int = 0
    chunk_bytes: int = 0
    code: str = ""
    blocks: list[Block] = field(default_factory=list)
    clock: dict[str, Any] = field(default_factory=dict)
    stretches: list[Stretch] = field(default_factory=list)


@dataclass
class Survey:
    """`sound_bytes` is where the segments stop making sense, or the end of the file."""

    tracks: dict[str, Track] = field(default_factory=dict)
    sound_bytes: int = 0
    cut_off: bool = False


def survey(file: IO[bytes]) -> Survey:
    size = file.seek(0, 2)
    found = Survey()
    listed: dict[str, bool] = {}  # the objects of the segment, in order, and whether each has data
    raw_widths = [0]
    while found.sound_bytes < size:
        file.seek(found.sound_bytes)
        lead_in = file.read(_LEAD_IN_BYTES)
        if len(lead_in) < _LEAD_IN_BYTES or lead_in[:4] != b"TDSm":
            break
        flags = int.from_bytes(lead_in[4:8], "little")
        order = ">" if flags & _BIG_ENDIAN else "<"
        length, metadata_bytes = struct.unpack(f"{order}QQ", lead_in[12:])
        left = size - found.sound_bytes - _LEAD_IN_BYTES
        if metadata_bytes > min(left, length):
            break
        if flags & _HAS_METADATA:
            if flags & _NEW_LIST:
                listed.clear()
            try:
                _read_metadata(_Cursor(file.read(metadata_bytes), order), found.tracks, listed, raw_widths)
            except (struct.error, KeyError, UnicodeDecodeError):
                break
        active = [found.tracks[path] for path, has_data in listed.items() if has_data]
        chunk_bytes = sum(track.chunk_bytes for track in active) or raw_widths[0]
        data_bytes = min(length, left) - metadata_bytes
        if chunk_bytes and (data_bytes if flags & _INTERLEAVED else chunk_bytes) > limits.CHUNK_BYTES:
            offset = found.sound_bytes + _LEAD_IN_BYTES + metadata_bytes
            _mark_blocks(active, offset, data_bytes, bool(flags & _INTERLEAVED), order)
        for track in active if chunk_bytes and data_bytes else ():
            _mark_clock(track)
            track.samples += track.per_chunk * data_bytes // chunk_bytes
        # A writer that is still at work, or has crashed, leaves the length unset.
        found.cut_off = length > left and (
            length != 2**64 - 1 or bool(chunk_bytes and data_bytes % chunk_bytes)
        )
        found.sound_bytes += _LEAD_IN_BYTES + min(length, left)
    return found


class _Cursor:
    def __init__(self, data: bytes, order: str) -> None:
        self.data, self.order, self.at = data, order, 0

    def take(self, code: str) -> Any:
        value = struct.unpack_from(self.order + code, self.data, self.at)[0]
        self.at += struct.calcsize(self.order + code)
        return value

    def text(self) -> str:
        return str(self.take(f"{self.take('I')}s").decode(errors="replace"))

    def value(self) -> Any:
        kind = self.take("I")
        if kind == _STRING:
            return self.text()
        if kind != _TIME:
            return self.take(_CODES[kind])
        little = self.order == "<"
        first, second = self.take("Q" if little else "q"), self.take("q" if little else "Q")
        seconds, fraction = (second, first) if little else (first, second)
        # LabVIEW writes its zero, 1904, for a time that is only relative.
        return (
            (seconds - _UNIX_ZERO_S) * NS_PER_S + ((fraction * NS_PER_S + 2**63) >> 64) if seconds else None
        )


def _read_metadata(
    cursor: _Cursor, tracks: dict[str, Track], listed: dict[str, bool], widths: list[int]
) -> None:
    for _ in range(cursor.take("I")):
        path, index = cursor.text(), cursor.take("I")
        track = tracks.setdefault(path, Track())
        listed[path] = index != _NO_DATA
        if index not in (_NO_DATA, _SAME_INDEX):
            kind, _, track.per_chunk = cursor.take("I"), cursor.take("I"), cursor.take("Q")
            if index in _DAQMX:
                cursor.take(f"{cursor.take('I') * (20 if index == 0x1269 else 17)}s")
                widths[0] = track.per_chunk * sum(cursor.take("I") for _ in range(cursor.take("I")))
            elif kind == _STRING:
                track.code = ""
                track.chunk_bytes = cursor.take("Q")
            else:
                track.code = _CODES[kind]
                track.chunk_bytes = track.per_chunk * struct.calcsize("<" + track.code)
        for _ in range(cursor.take("I")):
            name, value = cursor.text(), cursor.value()
            if name in _CLOCK_KEYS and track.clock.get(name) != value:
                track.clock |= {name: value, "changed": True}


def _mark_blocks(active: list[Track], offset: int, data_bytes: int, interleaved: bool, order: str) -> None:
    if not all(track.code for track in active):
        return
    widths = [struct.calcsize("<" + track.code) for track in active]
    chunk_bytes = sum(track.chunk_bytes for track in active)
    for track, width in zip(active, widths, strict=True):
        dtype = order + track.code
        if len(track.code) == 1 and interleaved:
            track.blocks.append(Block(track.samples, data_bytes // sum(widths), offset, sum(widths), dtype))
        elif len(track.code) == 1:
            track.blocks += [
                Block(
                    track.samples + n * track.per_chunk,
                    track.per_chunk,
                    offset + n * chunk_bytes,
                    width,
                    dtype,
                )
                for n in range(data_bytes // chunk_bytes)
            ]
        offset += width if interleaved else track.chunk_bytes


def _mark_clock(track: Track) -> None:
    if track.clock.pop("changed", False) or not track.stretches:
        stretch = clock_of(track)
        last = track.stretches[-1] if track.stretches else None
        if last and stretch.step_s == last.step_s and last.step_s and last.start_ns and stretch.start_ns:
            late = (stretch.start_ns - last.start_ns) / NS_PER_S / last.step_s - (stretch.first - last.first)
            if abs(late) < 0.25:
                return
        if (
            last and stretch.start_ns and stretch.start_ns == last.start_ns and last.step_s
        ):  # only the rate is new
            start_ns = stretch.start_ns + round((stretch.first - last.first) * last.step_s * NS_PER_S)
            stretch = Stretch(stretch.first, start_ns, stretch.step_s)
        track.stretches.append(stretch)


def clock_of(track: Track) -> Stretch:
    start_ns, offset_s, step_s = (track.clock.get(key) for key in _CLOCK_KEYS)
    start_ns = start_ns + round(float(offset_s or 0) * NS_PER_S) if isinstance(start_ns, int) else None
    return Stretch(track.samples, start_ns, float(step_s) if step_s and float(step_s) > 0 else None)
