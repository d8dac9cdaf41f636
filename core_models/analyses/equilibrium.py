"""Kind `equilibrium`: where does it settle?"""

from typing import Literal, cast

from epicohort.core_models.analyses._frozen import frozen_time, idle_interventions
from epicohort.core_models.analysis import Analysis, Chunk, Job
from epicohort.core_models.model import Model, Settles
from epicohort.core_models.requests import FrozenRequest
from epicohort.core_models.results import Result


class EquilibriumRequest(FrozenRequest):
    """Steady states and their stability."""

    kind: Literal["equilibrium"]


class Equilibrium(Analysis[EquilibriumRequest]):
    request_class = EquilibriumRequest

    def supports(self, model: Model) -> bool:
        return isinstance(model, Settles)

    def compute(self, job: Job[EquilibriumRequest], chunk: Chunk) -> Result:
        time = frozen_time(job, job.parameters)
        result = cast(Settles, job.model).equilibrium(job.timeline.at(time), time, job.accuracy)
        result.warnings += idle_interventions(job)
        return result


ANALYSIS = Equilibrium()
