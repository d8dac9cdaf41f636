"""Whether age gaps change with the year of union (d'Albis et al. 2012, section 2)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epicohort.core_models.analyses.age_gaps.survey import CONFIDENCE, Survey
from epicohort.core_models.arrays import Floats

OUTCOMES = ("mean", "variance", "coefficient_of_variation")
_NEGLIGIBLE = 1e-9


class Cell(NamedTuple):
    """The couples of one area who united in one year."""

    area: str
    union_year: float
    couples: int
    mean: float
    variance: float
    coefficient_of_variation: float


class Coefficient(NamedTuple):
    estimate: float
    standard_error: float
    lower: float
    upper: float
    p_value: float
    degrees_of_freedom: float
    conventional_standard_error: float


def cells_of(survey: Survey, rounding: float, min_couples: int) -> list[Cell]:
    cells = []
    for area, own in survey.by_area().items():
        for year in np.unique(own.union_year[np.isfinite(own.union_year)]):
            cell = own.only(own.union_year == year)
            if cell.couples >= min_couples:
                mean, variance = cell.mean, cell.variance - rounding
                ratio = math.sqrt(max(variance, 0)) / mean if mean > _NEGLIGIBLE else math.nan
                cells.append(Cell(area, float(year), cell.couples, mean, variance, ratio))
    return cells


def trend_rows(cells: Sequence[Cell], break_year: float | None) -> list[dict[str, Any]]:
    """A row for each outcome and term that the cells can estimate."""
    rows = []
    for outcome in OUTCOMES:
        areas: dict[str, list[tuple[float, float]]] = {}
        for cell in cells:
            if math.isfinite(value := getattr(cell, outcome)):
                areas.setdefault(cell.area, []).append((cell.union_year, value))
        groups = [np.array(pairs).T for pairs in areas.values() if len(pairs) > 1]
        for terms in (["union_year", "before_break"], ["union_year"])[break_year is None :]:
            designs = [
                np.stack([years, years < (break_year or 0)], 1)[:, : len(terms)]
                for years, _ in groups
            ]
            if fitted := fixed_effects(designs, [values for _, values in groups]):
                counts = {"cells": sum(map(len, designs)), "areas": len(groups)}
                rows += [
                    {"outcome": outcome, "term": term, **coefficient._asdict(), **counts}
                    for term, coefficient in zip(terms, fitted, strict=True)
                ]
                break
    return rows


def fixed_effects(designs: list[Floats], outcomes: list[Floats]) -> list[Coefficient]:
    """Least squares with an intercept for each group; nothing if a slope cannot be estimated.

    Errors are clustered by group, with the bias reduction and degrees of freedom of Bell and
    McCaffrey, which keep their level with few groups. One group cannot be clustered, so then each
    of its observations is a cluster.
    """
    designs = [design - design.mean(axis=0) for design in designs]
    outcomes = [outcome - outcome.mean() for outcome in outcomes]
    if not designs:
        return []
    size, slopes, absorbed = sum(map(len, designs)), designs[0].shape[1], len(designs)
    if size <= slopes + absorbed or np.linalg.matrix_rank(np.vstack(designs), 1e-7) < slopes:
        return []
    if absorbed == 1:
        designs = list(np.column_stack([designs[0], np.ones(size)])[:, None])
        outcomes = list(outcomes[0][:, None])
    bread = np.linalg.inv(sum(design.T @ design for design in designs))
    estimates = bread @ sum(x.T @ y for x, y in zip(designs, outcomes, strict=True))
    residuals = [y - x @ estimates for x, y in zip(designs, outcomes, strict=True)]
    adjusted = [_inverse_root(np.eye(len(x)) - x @ bread @ x.T) @ x @ bread for x in designs]
    clusters = len(designs)
    correction = clusters / (clusters - 1) * (size - 1) / (size - slopes - 1)
    plain = np.array([e @ x @ bread for x, e in zip(designs, residuals, strict=True)])
    conventional = np.sqrt(correction * (plain**2).sum(axis=0))
    found = []
    for term in range(slopes):
        loads = [matrix[:, term] for matrix in adjusted]
        projected = np.array([load @ x for load, x in zip(loads, designs, strict=True)])
        gram = np.diag([load @ load for load in loads]) - projected @ bread @ projected.T
        # A term that rests on one cluster leaves no residual to show its error.
        if np.trace(gram) < (1 - 1e-6) * bread[term, term]:
            found.append(Coefficient(float(estimates[term]), *[math.nan] * 6))
            continue
        error = math.sqrt(sum((load @ e) ** 2 for load, e in zip(loads, residuals, strict=True)))
        freedom = float(np.trace(gram) ** 2 / (gram**2).sum())
        found.append(_tested(float(estimates[term]), error, freedom, float(conventional[term])))
    return found


def _inverse_root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _NEGLIGIBLE
    return vectors[:, kept] / np.sqrt(values[kept]) @ vectors[:, kept].T


def _tested(estimate: float, error: float, freedom: float, conventional: float) -> Coefficient:
    from scipy.special import stdtr, stdtrit

    reach = float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * error
    score = abs(estimate) / max(error, _NEGLIGIBLE)
    p_value = float(2 * stdtr(freedom, -score))
    return Coefficient(
        estimate, error, estimate - reach, estimate + reach, p_value, freedom, conventional
    )
