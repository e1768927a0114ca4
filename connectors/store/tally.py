"""What some work on the store came to."""

from collections import Counter
from dataclasses import dataclass, field

from mudline.pipeline.recording import DAY_NS, WINDOW_NS, Note


@dataclass
class Tally:
    """`refused` gives the reason for each file that yielded nothing."""

    files: int = 0
    duplicates: int = 0
    refused: dict[tuple[str, str], str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    # By turbine and day, a bit for each window: a set of a fleet's windows would take gigabytes.
    _computed: dict[tuple[str, int], int] = field(default_factory=dict)

    def computed(self, turbine: str, window_ns: int) -> None:
        key = turbine, window_ns // DAY_NS
        self._computed[key] = self._computed.get(key, 0) | 1 << window_ns % DAY_NS // WINDOW_NS

    @property
    def windows(self) -> Counter[str]:
        """How many windows of each turbine were computed, once or more."""
        counts: Counter[str] = Counter()
        for (turbine, _), bits in self._computed.items():
            counts[turbine] += bits.bit_count()
        return counts

    def add(self, other: "Tally") -> None:
        self.files += other.files
        self.duplicates += other.duplicates
        self.refused |= other.refused
        self.notes += other.notes
        for key, bits in other._computed.items():
            self._computed[key] = self._computed.get(key, 0) | bits
