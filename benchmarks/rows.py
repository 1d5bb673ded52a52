"""What the benchmarks share."""

import time
from typing import NamedTuple


class Row(NamedTuple):
    case: str
    peer: str
    ratio: float
    least: float | None
    detail: str

    def __str__(self):
        verdict = (
            "" if self.least is None else f"{self.least:,.4g}{'' if self.ratio >= self.least else ' MISSED'}"
        )
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        return f"| {self.case} | {self.peer} | {ratio} | {verdict} | {self.detail} |"


def best_of(work, repeats=5):
    """The least seconds that `work` takes, and what it returns."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), answer


def require_agreement(case, difference, limit):
    if not difference <= limit:
        raise SystemExit(f"{case}: the answers differ by {difference:.3g}, over the limit of {limit:.3g}")
