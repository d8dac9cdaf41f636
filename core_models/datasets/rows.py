"""The columns of a dataset's rows."""

import pyarrow as pa

MAX_ROWS = 500_000
MAX_COUPLES = 250_000

SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("area", "indicator", "sex", "age_group")),
        *((name, pa.float64()) for name in ("time", "value", "lower", "upper", "sample_size")),
        *((name, pa.string()) for name in ("unit", "area_code", "period")),
    ]
)
COUPLE_NUMBERS = ("female_age", "male_age", "union_year", "age_at_union", "weight", "count")
COUPLES_SCHEMA = pa.schema(
    [
        *((name, pa.float64()) for name in COUPLE_NUMBERS),
        *((name, pa.string()) for name in ("area", "area_code", "cluster")),
    ]
)


def holds_couples(rows: pa.Table) -> bool:
    return "female_age" in rows.column_names
