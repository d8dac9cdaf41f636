"""Kind `age_gaps`: the age gaps in a survey of couples, as parameters for an age-mixing model."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast, get_args

import numpy as np
import pyarrow as pa

from epicohort.core_models.analyses.age_gaps.kernels import (
    LARGEST_SHIFT,
    Histogram,
    fit_log_logistic,
)
from epicohort.core_models.analyses.age_gaps.request import AgeGapsRequest, columns_of
from epicohort.core_models.analyses.age_gaps.survey import ROUNDING_VARIANCE, Survey, mean_and_sd
from epicohort.core_models.analyses.age_gaps.trend import Cell, cells_of, trend_rows
from epicohort.core_models.analysis import Analysis, Chunk, Job
from epicohort.core_models.errors import ComputationFailed, InvalidInput
from epicohort.core_models.mixing import Gaussian, Kernel, LogLogistic
from epicohort.core_models.model import Model
from epicohort.core_models.results import Notice, Result, table

if TYPE_CHECKING:
    from epicohort.core_models.resolver import Resolver

MIN_COUPLES = 10
MAX_AREAS = 300
_FEW_COUPLES = 200
_FEW_DEGREES_OF_FREEDOM = 4
_LEAST_SD = 0.1


class AgeGaps(Analysis[AgeGapsRequest]):
    request_class = AgeGapsRequest

    def supports(self, model: Model) -> bool:
        return _has(model, "age_gap_sd") or _takes_any_kernel(model)

    def resolve(self, job: Job[AgeGapsRequest], resolver: "Resolver") -> AgeGapsRequest:
        request, model = job.request, job.model
        for name in ("presets", "interventions", "tolerance", "step"):
            if getattr(request, name):
                raise InvalidInput(name, "has no meaning for the kind age_gaps")
        kernel = request.kernel or ("gaussian" if _has(model, "age_gap_sd") else "log_logistic")
        if kernel == "log_logistic" and not _takes_any_kernel(model):
            raise InvalidInput("kernel", f"{model.id} cannot take a log-logistic kernel")
        columns = columns_of(request, resolver)
        if sum(columns.get("count") or [len(columns["female_age"])]) < MIN_COUPLES:
            raise InvalidInput("couples", f"needs at least {MIN_COUPLES} couples with both ages")
        if len(set(columns.get("area", ()))) > MAX_AREAS:
            raise InvalidInput("couples", f"may come from at most {MAX_AREAS} areas")
        survey = Survey.of(columns)
        whole = bool((survey.whole_ages == 2).all())
        if request.whole_years and not whole:
            raise InvalidInput("whole_years", "some of the ages are not whole numbers")
        whole = whole if request.whole_years is None else request.whole_years
        if not survey.variance - whole * ROUNDING_VARIANCE >= _LEAST_SD**2:
            raise InvalidInput(
                "couples", "their age gaps hardly vary, so no spread can be estimated"
            )
        done = {"couples": columns, "area": None, "kernel": kernel, "whole_years": whole}
        return request.model_copy(update=done)

    def compute(self, job: Job[AgeGapsRequest], chunk: Chunk) -> Result:
        request = job.request
        survey = Survey.of(cast(dict[str, Any], request.couples))
        whole = bool(request.whole_years)
        rounding = whole * ROUNDING_VARIANCE
        moments = _moments(survey, rounding)
        histogram = Histogram.of(survey, whole)
        skewed = fit_log_logistic(histogram, moments["age_gap_sd"])
        kernels: dict[str, Kernel] = {
            "gaussian": Gaussian(mean=moments["age_gap_mean"], sd=moments["age_gap_sd"]),
            "log_logistic": skewed,
        }
        scores = {
            name: 2 * size - 2 * survey.effective_couples * histogram.log_likelihood(kernels[name])
            for name, size in (("gaussian", 2), ("log_logistic", 3))
        }
        summary = moments | {
            "effective_couples": survey.effective_couples,
            "reported_sd": math.sqrt(survey.variance),
            **{name: kernel.to_json() for name, kernel in kernels.items()},
            **{f"{name}_aic": score for name, score in scores.items()},
            "better_kernel": min(scores, key=scores.__getitem__),
            "change_p_value": None,
            "parameters": _parameters(job, kernels[str(request.kernel)]),
        }
        result = Result(
            summary,
            {"distribution": _distribution(survey, whole, kernels)},
            _warnings(job, survey, skewed),
            {"rounding_variance": rounding, "standard_errors": "CR2, Bell-McCaffrey"},
        )
        if len(areas := survey.by_area()) > 1:
            rows = [{"area": a or None} | _moments(own, rounding) for a, own in areas.items()]
            result.tables["areas"] = _table_of(rows)
        if np.isfinite(survey.union_year).any():
            _add_trend(result, cells_of(survey, rounding, request.min_couples), request.break_year)
        return replace(result)


def _has(model: Model, name: str) -> bool:
    return name in model.parameter_class.attributes()


def _takes_any_kernel(model: Model) -> bool:
    field = model.parameter_class.model_fields.get("mixing")
    return field is not None and _admits(field.annotation, LogLogistic)


def _admits(annotation: object, kind: type) -> bool:
    return annotation is kind or any(_admits(part, kind) for part in get_args(annotation))


def _moments(survey: Survey, rounding: float) -> dict[str, Any]:
    found: dict[str, Any] = {"couples": survey.couples}
    for name, estimate in zip(
        ("age_gap_mean", "age_gap_sd"), mean_and_sd(survey, rounding), strict=True
    ):
        found |= {
            name: estimate.value,
            f"{name}_lower": estimate.lower,
            f"{name}_upper": estimate.upper,
        }
    return found


def _parameters(job: Job[AgeGapsRequest], kernel: Kernel) -> dict[str, Any]:
    """The kernel in the model's own terms, with whatever else the job changed of its defaults."""
    model = job.model
    usual = model.parameter_class.parse(dict(next(iter(model.parameter_sets.values())).values))
    defaults = usual.to_json()
    values = {k: v for k, v in job.parameters.to_json().items() if v != defaults.get(k)}
    if isinstance(kernel, Gaussian) and _has(model, "age_gap_sd"):
        flat = {
            "age_gap_mean": kernel.mean,
            "age_gap_sd": kernel.sd,
            "mixing": None,
            "kernel": "gaussian",
        }
        values |= {name: value for name, value in flat.items() if _has(model, name)}
    else:
        values["mixing"] = kernel.to_json()
    try:
        usual.replace(values)
    except InvalidInput as error:
        raise ComputationFailed(f"The fit is outside what {model.id} allows: {error}") from None
    return values


def _distribution(survey: Survey, whole: bool, kernels: dict[str, Kernel]) -> pa.Table:
    seen = Histogram.of(survey, whole, width=1.0)
    gaps = np.arange(seen.gaps[0], seen.gaps[-1] + 1)
    observed = np.zeros(len(gaps))
    observed[np.searchsorted(gaps, seen.gaps)] = seen.shares
    every = replace(seen, gaps=gaps, shares=observed)
    fitted = {name: np.exp(every.log_chances(kernel)) for name, kernel in kernels.items()}
    return table({"gap": gaps, "observed": observed} | fitted)


def _table_of(rows: list[dict[str, Any]]) -> pa.Table:
    return table({name: [row[name] for row in rows] for name in rows[0]})


def _add_trend(result: Result, cells: list[Cell], break_year: int | None) -> None:
    rows = trend_rows(cells, break_year)
    if cells:
        result.tables["by_year"] = _table_of(
            [c._asdict() | {"area": c.area or None} for c in cells]
        )
    if rows:
        result.tables["trend"] = _table_of(rows)
    main = [row for row in rows if row["outcome"] != "coefficient_of_variation"]
    tested = [row for row in main if math.isfinite(row["p_value"])]
    if tested:
        result.summary["change_p_value"] = min(1.0, len(tested) * min(r["p_value"] for r in tested))
    notices = {
        "trend_not_tested": (
            not tested or len(tested) < len(main),
            "Too few areas or years of union bear on some terms of the test for change.",
        ),
        "break_not_tested": (
            break_year and tested and all(row["term"] == "union_year" for row in rows),
            f"The years of union cannot show a step at {break_year}; only a trend is tested.",
        ),
        "errors_not_clustered": (
            any(row["areas"] == 1 for row in tested),
            "With one area, errors cannot be clustered: its years of union count as independent.",
        ),
        "few_clusters": (
            any(row["degrees_of_freedom"] < _FEW_DEGREES_OF_FREEDOM for row in tested),
            f"The test for change has under {_FEW_DEGREES_OF_FREEDOM} degrees of freedom. It has "
            "little power, so a large p-value does not show that the gaps are stable.",
        ),
    }
    result.warnings += [Notice(code, text) for code, (applies, text) in notices.items() if applies]


def _warnings(job: Job[AgeGapsRequest], survey: Survey, skewed: LogLogistic) -> list[Notice]:
    flat = job.request.kernel == "gaussian" and _has(job.model, "age_gap_sd")
    undated = int(survey.count[np.isnan(survey.union_year)].sum())
    notices = {
        "few_couples": (
            survey.effective_couples < _FEW_COUPLES,
            f"With under {_FEW_COUPLES} couples, the interval of the spread is too narrow.",
        ),
        "areas_pooled": (
            len(set(survey.area)) > 1,
            "The spread and the kernels pool several areas, and so include the differences between "
            "them. Give 'area' to parameterise one.",
        ),
        "mixed_precision": (
            not job.request.whole_years and (survey.whole_ages == 1).mean() > 0.5,
            "Most couples have one whole age and one exact age. If the whole ones are completed "
            "years, the mean is off by half a year: add 0.5 to them.",
        ),
        "undated_couples": (
            0 < undated < survey.couples,
            f"{undated:,} couples have no year of union, and are not in the test for change.",
        ),
        "no_skew": (
            skewed.shift > 0.99 * LARGEST_SHIFT or skewed.shape == 1000,
            "The gaps are not skewed towards older men, so the log-logistic kernel is at its "
            "symmetric limit, and its shape, rate and shift mean little one by one.",
        ),
        "mean_not_used": (
            flat and not _has(job.model, "age_gap_mean"),
            f"{job.model.id} has no mean age gap, so 'parameters' holds the spread alone.",
        ),
    }
    return [Notice(code, text) for code, (applies, text) in notices.items() if applies]


ANALYSIS = AgeGaps()
