"""Kind `r0`: can it spread, how fast, and who drives it?"""

from typing import Literal, cast

from epicohort.core_models.analyses._frozen import frozen_time, idle_interventions
from epicohort.core_models.analysis import Analysis, Chunk, Job
from epicohort.core_models.model import Model, Spreads
from epicohort.core_models.requests import FrozenRequest
from epicohort.core_models.results import Result


class R0Request(FrozenRequest):
    """Reproduction numbers, growth rates, reproductive values and elasticities."""

    kind: Literal["r0"]


class R0(Analysis[R0Request]):
    request_class = R0Request

    def supports(self, model: Model) -> bool:
        return isinstance(model, Spreads)

    def compute(self, job: Job[R0Request], chunk: Chunk) -> Result:
        time = frozen_time(job, job.parameters)
        result = cast(Spreads, job.model).r0(job.timeline.at(time), time, job.accuracy)
        result.warnings += idle_interventions(job)
        return result


ANALYSIS = R0()
