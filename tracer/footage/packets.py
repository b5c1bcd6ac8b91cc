"""A table of a video's packets, and decoding as few of them as the wanted frames need."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import av
import numpy as np
from av.container import InputContainer

from tracer.arrays import Ints

# Cameras are read side by side, so each decoder gets a third of the cores; more threads only cost memory.
THREADS = min(4, max(1, (os.cpu_count() or 1) // 3))
UNSTAMPED_FORMATS = ("avi", "h264", "hevc")  # these store the order of decoding, but no time of display


@dataclass(frozen=True, eq=False)
class PacketTable:
    """Where each frame lies in the file. Packets are numbered in the order of decoding."""

    track: int
    stamps: Ints
    """Each packet's time stamp, which also identifies it after a seek."""
    shown: Ints
    """The packet of each frame, in the order of display."""
    keys: Ints
    """The packets at which decoding can start."""
    counted: bool
    """Whether frames must be told apart by counting them, for want of display stamps."""
    complete: bool
    """False when the file ends within a packet."""

    @classmethod
    def scan(cls, container: InputContainer, track: int) -> "PacketTable":
        """Read through a freshly opened file without decoding it."""
        counted = container.format.name in UNSTAMPED_FORMATS
        rows, complete = [], True
        for packet in container.demux(container.streams.video[track]):
            if packet.size:
                complete = not packet.is_corrupt
                stamp = _stamp(packet, counted)
                if stamp is not None:
                    rows.append((stamp, packet.is_keyframe, packet.is_discard))
        stamps, key, hidden = np.array(rows, np.int64).reshape(-1, 3).T
        keys = np.flatnonzero(key)
        decoder = container.streams.video[track].codec_context
        if counted and decoder.has_b_frames and decoder.name not in ("h264", "hevc"):
            keys = keys[:1]  # older codecs lose some frames after a seek, which would upset the count
        order = np.unique(stamps, return_index=True)[1]
        # A recording cut from a longer one may open with frames whose reference is gone.
        readable = (hidden == 0) & (stamps >= stamps[keys[0]]) if len(keys) else np.zeros(len(stamps), bool)
        return cls(track, stamps, order[readable[order]], keys, counted, complete)

    def decode(self, container: InputContainer, indices: list[int]) -> Iterator[tuple[int, av.VideoFrame]]:
        """The frames with these rising indices, from a freshly opened file."""
        stream = container.streams.video[self.track]
        decoder = stream.codec_context
        decoder.thread_count, decoder.thread_type = THREADS, "AUTO"
        wanted = dict(zip(self.shown[indices].tolist(), indices, strict=True))
        numbers = {stamp: number for number, stamp in enumerate(self.stamps.tolist())}
        # An interlaced frame may be stored as two packets, and needs both.
        fields = getattr(decoder, "field_order", 0) > 1
        for first, last in self._runs(np.array(list(wanted), int)):
            packets = self._packets_from(container, first, numbers)
            frames = self._decode_run(decoder, packets, last + fields, None if fields else wanted)
            for count, frame in enumerate(frames):
                number = first + count if self.counted else numbers.get(frame.pts)
                if number in wanted:
                    yield wanted.pop(number), frame

    def _runs(self, wanted: Ints) -> list[tuple[int, int]]:
        """The first and last packet of each unbroken stretch that must be decoded."""
        starts = np.searchsorted(self.stamps[self.keys], self.stamps[wanted], side="right") - 1
        runs: list[tuple[int, int]] = []
        for first, packet in zip(self.keys[starts].tolist(), wanted.tolist(), strict=True):
            last = packet + 16 if self.counted and packet != first else packet  # the deepest reordering
            if runs and first <= runs[-1][1] + 1:
                runs[-1] = (runs[-1][0], max(last, runs[-1][1]))
            else:
                runs.append((first, last))
        return runs

    def _decode_run(
        self,
        decoder: av.VideoCodecContext,
        packets: Iterator[tuple[int, av.Packet]],
        last: int,
        wanted: dict[int, int] | None,
    ) -> Iterator[av.VideoFrame]:
        for number, packet in packets:
            if number > last:
                break
            needed = wanted is None or self.counted or number in wanted
            decoder.skip_frame = "DEFAULT" if needed else "NONREF"
            yield from decoder.decode(packet)
        yield from decoder.decode(None)
        decoder.flush_buffers()

    def _packets_from(
        self, container: InputContainer, first: int, numbers: dict[int, int]
    ) -> Iterator[tuple[int, av.Packet]]:
        """Numbered packets from `first` on. Transport streams seek loosely, so back off until it is met."""
        stream = container.streams.video[self.track]
        second = round(1 / stream.time_base) if stream.time_base else 1
        for back_s in (0, 1, 4, 16, 64):
            container.seek(int(self.stamps[first]) - back_s * second, stream=stream)
            packets = self._numbered(container.demux(stream), numbers)
            met = next((pair for pair in packets if pair[0] >= first), None)
            if met is not None and met[0] == first:
                return chain([met], packets)
        return iter(())

    def _numbered(
        self, packets: Iterator[av.Packet], numbers: dict[int, int]
    ) -> Iterator[tuple[int, av.Packet]]:
        number = -1
        for packet in packets:
            if packet.size:
                stamp = _stamp(packet, self.counted)
                number = number if stamp is None else numbers.get(stamp, number)
                yield number, packet


def _stamp(packet: av.Packet, counted: bool) -> int | None:
    return packet.dts if counted else packet.pts
