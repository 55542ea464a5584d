"""The bits a second that a link has lately borne."""

from collections import deque

_SPAN_S = 20


class Throughput:
    """One thread adds, and any may read. Counting begins with the first `add`."""

    def __init__(self) -> None:
        self._byte_count = 0
        self._totals: deque[tuple[float, int]] = deque(maxlen=_SPAN_S)  # one a second

    def add(self, byte_count: int, now: float) -> None:
        self._byte_count += byte_count
        if not self._totals or now - self._totals[-1][0] >= 1:
            self._totals.append((now, self._byte_count))

    def bits_per_s(self, now: float) -> float:
        if not self._totals:
            return 0.0
        since, before = self._totals[0]
        return 8 * (self._byte_count - before) / max(now - since, 1)
