"""Turns each target of a request into explicit rows, refusing what would have to be guessed."""

from collections.abc import Mapping
from typing import Any

from epicohort.core_models.analyses._points import point_outputs
from epicohort.core_models.datasets import Selection, require_unit
from epicohort.core_models.errors import InvalidInput, unknown_name, within
from epicohort.core_models.inference.likelihoods import people_per_unit
from epicohort.core_models.inference.targets import MAX_OBSERVATIONS, Observation, Predicts, Target
from epicohort.core_models.model import Model, Projects, Quantity
from epicohort.core_models.resolver import Resolver

_INTERVAL_WIDTH = 2 * 1.959963984540054  # of a 95% interval, in standard deviations
_COLUMNS = ("time", "sex", "age_group", "value", "lower", "upper", "sample_size")


def quantities(model: Model) -> dict[str, Quantity]:
    """All that a target may name."""
    return {**point_outputs(model), **model.indicators}


def resolve_target(
    model: Model, target: Target, resolver: Resolver, hold_out_from: float | None
) -> Target:
    """A target whose rows each state their sex, age group, value and error."""
    if target.indicator not in quantities(model):
        problem = unknown_name("indicator", target.indicator, quantities(model))
        raise InvalidInput("indicator", problem)
    unit = quantities(model)[target.indicator].unit
    if target.likelihood == "binomial" and unit not in ("proportion", ""):
        raise InvalidInput("likelihood", f"binomial needs a proportion, not a value in '{unit}'")
    rows = []
    for index, row in enumerate(target.data or _dataset_rows(model, target, resolver, unit)):
        with within(*(("data", index) if target.data else ())):
            time = None if row.time is None else row.time + target.time_offset
            late = time is not None and hold_out_from is not None and time >= hold_out_from
            fields: dict[str, Any] = {
                "time": time,
                "sex": row.sex or target.sex or "all",
                "age_group": row.age_group or target.age_group or "all",
                "held_out": row.held_out or target.held_out or late,
            }
            _check_place(model, target.indicator, fields)
            measure = _normal if target.likelihood == "normal" else _counted
            fields |= measure(target, row, unit, fields["held_out"])
            if unit == "proportion" and not 0 <= fields["value"] <= 1:
                message = (
                    f"{fields['value']:g} is not a proportion from 0 to 1; is it a percentage?"
                )
                raise InvalidInput("value", message)
            rows.append(Observation.parse(fields))
    fitted = any(not row.held_out for row in rows)
    kept = target.model_dump(include={"indicator", "likelihood", "dispersion", "source"})
    sd = "estimate" if target.sd == "estimate" and fitted else None
    return Target.parse(kept | {"data": rows, "sd": sd})


def _dataset_rows(model: Model, target: Target, resolver: Resolver, unit: str) -> list[Observation]:
    whole = resolver.dataset(target.dataset).rows

    def labels(column: str) -> set[str]:
        return set(whole[column].unique().to_pylist())

    named = target.indicator if target.indicator in labels("indicator") else None
    selectors = {
        "dataset": target.dataset,
        "area": target.area,
        "indicator": target.dataset_indicator or named,
        "time": target.time,
    }
    relabelled = {}
    for column in ("sex", "age_group"):
        wanted, found = getattr(target, column), labels(column)
        # A file may not say whom it is about, and a model may have no ages or sexes to match it.
        if wanted and len(found) == 1 and "all" in (wanted, *found):
            relabelled[column] = wanted
        else:
            selectors[column] = wanted
    rows = resolver.rows(Selection.parse(selectors))
    held = rows["indicator"][0].as_py()
    if not target.dataset_indicator and held != target.indicator and held in quantities(model):
        message = f"the dataset holds {held}; name it here to use it as {target.indicator}"
        raise InvalidInput("dataset_indicator", message)
    require_unit(rows, target.indicator, unit)
    if len(rows) > MAX_OBSERVATIONS:
        raise InvalidInput("dataset", f"gives more than the limit of {MAX_OBSERVATIONS:,} rows")
    return [Observation.parse(row | relabelled) for row in rows.select(_COLUMNS).to_pylist()]


def _check_place(model: Model, indicator: str, row: Mapping[str, Any]) -> None:
    if isinstance(model, Predicts):
        return
    if row["time"] is not None:
        if not isinstance(model, Projects) or indicator not in model.indicators:
            raise InvalidInput("time", f"{indicator} is not projected; give it without a time")
    elif indicator not in point_outputs(model):
        raise InvalidInput("time", f"is required for {indicator}")
    elif (row["sex"], row["age_group"]) != ("all", "all"):
        raise InvalidInput("time", "is required for a value by sex or age")


def _at(row: Observation) -> str:
    return "" if row.time is None else f" at {row.time:g}"


def _normal(target: Target, row: Observation, unit: str, held_out: bool) -> dict[str, Any]:
    if row.value is None:
        raise InvalidInput("count", "needs a 'likelihood' of counts, such as 'binomial'")
    if target.sd == "estimate":
        return {"value": row.value}
    sd = row.sd
    if sd is None and row.lower is not None and row.upper is not None:
        if not row.lower <= row.value <= row.upper:
            raise InvalidInput("value", f"the value{_at(row)} is outside its 'lower' and 'upper'")
        sd = (row.upper - row.lower) / _INTERVAL_WIDTH
    sd = sd or target.sd or abs(row.value) * (target.relative_sd or 0.0)
    if not sd and not held_out:
        raise InvalidInput(
            "sd",
            f"the observation{_at(row)} has no standard deviation; give it 'sd', or 'lower' and "
            "'upper', or give the target 'sd' (a number or 'estimate') or another 'likelihood'",
        )
    return {"value": row.value, "sd": (sd**2 + (target.extra_sd or 0) ** 2) ** 0.5 if sd else None}


def _counted(target: Target, row: Observation, unit: str, held_out: bool) -> dict[str, Any]:
    if row.sd is not None:
        raise InvalidInput("sd", "needs a normal likelihood")
    size = row.sample_size or target.sample_size
    per = 1.0 if target.likelihood == "binomial" else people_per_unit(unit)
    if per is None and size is not None:
        raise InvalidInput("sample_size", f"{target.indicator} is a count, which has none")
    if per is not None and size is None and (row.value is None or not held_out):
        message = f"the observation{_at(row)} has none; give it or the target a 'sample_size'"
        raise InvalidInput("sample_size", message)
    value = row.value
    if value is None:
        value = (row.count or 0.0) * (per or 1.0) / (size or 1.0)
    if value < 0:
        raise InvalidInput("value", f"must be at least 0 for a {target.likelihood} likelihood")
    if target.likelihood == "binomial" and value > 1 and row.count is not None:
        raise InvalidInput("count", f"must be at most the 'sample_size', {size:g}")
    if target.likelihood == "binomial" and value > 1:
        raise InvalidInput("value", f"{value:g} is not a proportion; is it a percentage?")
    return {"value": value, "sample_size": size}
