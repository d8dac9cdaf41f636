"""Shared by the analyses that look at a model as it stands at one moment."""

from epicohort.core_models.analysis import Job
from epicohort.core_models.parameters import Parameters
from epicohort.core_models.results import Notice


def frozen_time(job: Job, parameters: Parameters) -> float:
    time = job.request.time
    return job.model.start_time(parameters) if time is None else time


def idle_interventions(job: Job) -> list[Notice]:
    """Warns of interventions that have no effect at the chosen time, which is easily overlooked."""
    time = frozen_time(job, job.parameters)
    return [
        Notice(
            "intervention_not_in_force",
            f"The change to {change.parameter} that starts at {change.start:g} has no effect at "
            f"time {time:g}. Choose another 'time' to include it.",
        )
        for change in job.timeline.interventions
        if change.strength(time) == 0
    ]
