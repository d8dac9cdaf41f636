"""Pretorius (2009), section 6.4, whose text gives claims and no values."""

from benchmarks.published import Row
from benchmarks.published._spread import at_default_spread, critical_spread

MODEL = "concurrency_hiv"


def with_all_triads(output):
    none = at_default_spread(MODEL, output, concurrency_share=0)
    thesis, additive = (
        at_default_spread(MODEL, output, concurrency_share=1, reading=reading)
        for reading in ("thesis", "additive")
    )
    return f"{none:.2f} to {thesis:.2f} (`thesis`) or {additive:.2f} (`additive`)"


def rows() -> list[Row]:
    none, *spreads = (
        f"{critical_spread(MODEL, concurrency_share=share):.2f}"
        for share in (0, 0.5, 0.7, 0.8, 0.9)
    )
    return [
        Row(
            "Critical spread at shares 0.5, 0.7, 0.8 and 0.9",
            "falls",
            f"{', '.join(spreads)}; without triads {none}",
            "holds over that range, but the first two are above the value without triads",
        ),
        Row(
            "R0 as the share goes from 0 to 1",
            "concurrency barely speeds the epidemic",
            with_all_triads("r0"),
            "a product of the denominator that pairs and triads share",
        ),
        Row(
            "Doubling time likewise, years",
            "stays realistic",
            with_all_triads("doubling_time"),
            "the same",
        ),
    ]
