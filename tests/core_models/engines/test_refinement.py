import numpy as np
import pytest

from epicohort.core_models import ComputationFailed
from epicohort.core_models.engines.cohorts import (
    AgeGrid,
    Steady,
    equilibrium_refined,
    project_refined,
)
from epicohort.core_models.model import Accuracy, Projection, SeriesKey
from epicohort.core_models.parameters import Intervention

KEY = SeriesKey("infected")
USUAL = AgeGrid(0, 80, 160)


def refined(error, tolerance=1e-4, **options):
    """A run whose true answer is 1, with that error at each step."""

    def run(grid):
        return Projection(np.zeros(1), {KEY: np.array([1 + error(grid.step)])}, grid.step)

    return project_refined(run, USUAL, Accuracy(tolerance), (), **options)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-5])
def test_a_projection_is_refined_until_it_meets_the_tolerance(tolerance):
    projection = refined(lambda h: h**2 + 0.02 * h**3, tolerance)
    assert not projection.warnings
    assert abs(projection.series[KEY][0] - 1) <= projection.summary["step_error"] <= tolerance


def test_a_cheap_run_is_refined_further_and_a_costly_one_warns():
    assert not refined(lambda h: 0.5 * h**3, years=1).warnings
    assert [n.code for n in refined(lambda h: 0.5 * h**3, years=50).warnings] == ["step_too_coarse"]


def test_a_hopeless_tolerance_fails_without_the_finest_grids():
    steps = []
    with pytest.raises(ComputationFailed, match="tolerance"):
        refined(lambda h: steps.append(h) or h**3, 1e-12)
    assert len(steps) == 3


@pytest.mark.parametrize(("lasting", "warned"), [(0.2, 0), (0.01, 1)])
def test_grids_that_agree_are_not_believed_of_a_brief_intervention(lasting, warned):
    pulse = Intervention(parameter="rate", start=1, end=1 + lasting, multiply=20)
    projection = refined(lambda h: 0.0, interventions=[pulse])
    assert projection.solver["extrapolated_from_steps"][1] == 1 / 16
    assert len(projection.warnings) == warned


@pytest.mark.parametrize(("roughness", "codes"), [(0, []), (1, ["not_converged"])])
def test_every_output_of_a_steady_state_is_judged(roughness, codes):
    def under(grid, force):
        outputs = {"hiv_prevalence": force[0] * (0.5 + grid.step**2)}
        outputs["hiv_incidence"] = force[0] * (1 + roughness * grid.step)
        return Steady(grid, force, outputs, {"hiv_prevalence": force})

    result = equilibrium_refined(
        lambda grid: under(grid, np.zeros(grid.count)),
        lambda grid, _: under(grid, np.ones(grid.count)),
        lambda _: True,
        USUAL,
        2.0,
        Accuracy(1e-4),
    )
    assert result.summary["hiv_prevalence"] == pytest.approx(0.5)
    assert [notice.code for notice in result.warnings] == codes
