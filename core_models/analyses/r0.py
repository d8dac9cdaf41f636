"""Kind `r0`: can it spread, how fast, and who drives it?"""

from collections.abc import Mapping
from typing import Literal, cast

from epicohort.core_models.analyses._draws import Repeatable
from epicohort.core_models.analyses._frozen import frozen_time, idle_interventions
from epicohort.core_models.analyses._points import PointSolver, threshold_levels
from epicohort.core_models.analysis import Chunk, Job
from epicohort.core_models.model import Model, Spreads
from epicohort.core_models.requests import FrozenRequest, PosteriorRequest
from epicohort.core_models.results import Result


class R0Request(PosteriorRequest, FrozenRequest):
    """Reproduction numbers, growth rates, reproductive values and elasticities."""

    kind: Literal["r0"]


class R0(Repeatable[R0Request]):
    request_class = R0Request

    def supports(self, model: Model) -> bool:
        return isinstance(model, Spreads)

    def compute(self, job: Job[R0Request], chunk: Chunk) -> Result:
        time = frozen_time(job, job.parameters)
        result = cast(Spreads, job.model).r0(job.timeline.at(time), time, job.accuracy)
        result.warnings += idle_interventions(job)
        return result

    def seconds_per_draw(self, job: Job[R0Request]) -> float:
        # Each draw starts cold and finds every output, where a sweep's point finds one.
        return 5 * job.model.seconds_per_point

    def compute_draw(self, job: Job[R0Request]) -> Result:
        outputs = [name for name in cast(Spreads, job.model).r0_outputs if "_error" not in name]
        return Result(dict(PointSolver(job, outputs)({})))

    def thresholds(self, model: Model) -> Mapping[str, float]:
        return threshold_levels(model)


ANALYSIS = R0()
