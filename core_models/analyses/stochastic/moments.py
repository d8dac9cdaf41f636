"""Sums of values and of squares to twice the usual precision, so their order does not show.

A row of `sums` is the high and low parts of the sum, then those of the sum of squares.
"""

from epicohort.core_models.arrays import Floats, compiled

_SPLITTER = 2.0**27 + 1


@compiled()
def _exact_sum(a: float, b: float) -> tuple[float, float]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@compiled()
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """Dekker (1971)."""
    a_high, b_high = _SPLITTER * a - (_SPLITTER * a - a), _SPLITTER * b - (_SPLITTER * b - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


@compiled()
def _add(sums: Floats, cell: int, column: int, high: float, low: float) -> None:
    total, rest = _exact_sum(sums[cell, column], high)
    sums[cell, column], sums[cell, column + 1] = _exact_sum(
        total, rest + (sums[cell, column + 1] + low)
    )


@compiled()
def add_values(sums: Floats, values: Floats) -> None:
    """`values` is (replicate, cell). NaN is passed over."""
    for replicate in range(values.shape[0]):
        for cell in range(values.shape[1]):
            value = values[replicate, cell]
            if value == value:
                high, low = _exact_product(value, value)
                _add(sums, cell, 0, value, 0.0)
                _add(sums, cell, 2, high, low)


@compiled()
def add_sums(sums: Floats, others: Floats) -> None:
    for cell in range(sums.shape[0]):
        for column in range(0, 4, 2):
            _add(sums, cell, column, others[cell, column], others[cell, column + 1])


@compiled()
def variances(sums: Floats, counts: Floats, out: Floats) -> None:
    """The sample variance, which survives a mean that is many times the spread."""
    for cell in range(out.size):
        count = counts[cell]
        squares, squares_rest = _exact_product(count, sums[cell, 2])
        squared, squared_rest = _exact_product(sums[cell, 0], sums[cell, 0])
        rest = (
            squares_rest + count * sums[cell, 3] - squared_rest - 2 * sums[cell, 0] * sums[cell, 1]
        )
        out[cell] = max(0.0, squares - squared + rest) / (count * (count - 1))
