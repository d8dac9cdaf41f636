"""A resolved job, and how a kind of analysis splits one into chunks of work."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from epicohort.core_models import progress
from epicohort.core_models.inference.posterior import Posterior
from epicohort.core_models.model import Accuracy, Model
from epicohort.core_models.parameters import Timeline
from epicohort.core_models.requests import Changes, Request
from epicohort.core_models.results import Result

if TYPE_CHECKING:
    from epicohort.core_models.resolver import Resolver

R = TypeVar("R", bound=Request)

Chunk = dict[str, Any]
"""A piece of work, as a small JSON object."""
Done = Sequence[Sequence[Result]]
"""The outputs of finished stages, as `done[stage][chunk]`. Each may be loaded on access."""

_WITHOUT_PROJECTIONS = frozenset({"r0", "equilibrium", "sweep"})


@dataclass(frozen=True)
class Job(Generic[R]):
    """A checked request that needs nothing from outside: every reference is now a value."""

    request: R
    model: Model
    timeline: Timeline
    """The parameters and interventions, with the request's set, presets and overrides applied."""
    datasets: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of each dataset used, by id."""
    posterior: Posterior | None = None
    """Samples of some parameters, when intervals are asked for."""

    @property
    def parameters(self) -> Any:
        return self.timeline.base

    @property
    def accuracy(self) -> Accuracy:
        usual = (
            None if self.request.kind in _WITHOUT_PROJECTIONS else self.model.projection_tolerance
        )
        tolerance = self.request.tolerance or usual or self.model.default_tolerance
        return Accuracy(tolerance, self.request.step)


def changed_parameters(model: Model, changes: Changes) -> set[str]:
    """Those that checked `changes` give a value from the beginning, directly or by a preset."""
    presets = (model.presets[name].parameters for name in changes.presets)
    return set(changes.parameters).union(*presets)


class Analysis(ABC, Generic[R]):
    """One kind of job, for any model with the capability. Its module exposes one as `ANALYSIS`.

    Work goes in stages. The chunks of a stage are independent, take a second or two each where
    the work can be split, and give the same output when repeated. By default there is one chunk,
    whose output is the result.
    """

    request_class: type[R]

    @abstractmethod
    def supports(self, model: Model) -> bool: ...

    def default_parameters(self, request: R, model: Model) -> Mapping[str, Any]:
        """Values for the request's `parameters`, where it gives none of its own."""
        return {}

    def resolve(self, job: Job[R], resolver: "Resolver") -> R:
        """Refuse what can be known wrong, and return the request with its defaults filled in and
        its own references replaced by values. Runs at submission, so it must be quick."""
        return job.request

    def stage_weights(self, job: Job[R]) -> Sequence[float]:
        """Each stage's share of the work. Its length is the number of stages."""
        return (1.0,)

    def plan(self, job: Job[R], done: Done) -> list[Chunk]:
        """The chunks of stage `len(done)`. The first stage has some, and is planned at submission;
        a later stage may have none."""
        return [{}]

    def is_bulk(self, job: Job[R]) -> bool:
        """Whether the job belongs on the queue for long work."""
        return len(self.plan(job, [])) > 1

    @abstractmethod
    def compute(self, job: Job[R], chunk: Chunk) -> Result: ...

    def assemble(self, job: Job[R], done: Done) -> Result:
        return done[-1][0]

    def compute_stages(self, job: Job[R]) -> Done:
        """Compute every chunk here, in order."""
        weights = self.stage_weights(job)
        done: list[list[Result]] = []
        for stage, weight in enumerate(weights):
            chunks = self.plan(job, done)
            reached, outputs = sum(weights[:stage]) / sum(weights), []
            for chunk in chunks:
                share = weight / sum(weights) / len(chunks)
                with progress.portion(reached, reached + share):
                    outputs.append(self.compute(job, chunk))
                    progress.report(1.0)
                reached += share
            done.append(outputs)
        return done

    def over_draws(self) -> "Analysis[R]":
        """What does the work instead, for a job with a posterior."""
        return self

    def fixed_parameters(self, request: R) -> Collection[str]:
        """Parameters that this kind sets itself, whatever a posterior holds."""
        return ()
