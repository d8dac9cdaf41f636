"""Looks up what a request refers to, within one project."""

from collections.abc import Mapping
from typing import Any

from epicohort.core_models.errors import InvalidInput
from epicohort.core_models.results import Result
from epicohort.core_models.store import Store, StoredDataset, StoredParameterSet
from epicohort.services.database import Database
from epicohort.services.datasets import find_dataset
from epicohort.services.declarations import find_declaration
from epicohort.services.errors import Conflict, NotFound
from epicohort.services.jobs.results import get_result
from epicohort.services.parameter_sets import find_parameter_set


class ProjectStore(Store):
    def __init__(self, database: Database, project: str) -> None:
        self.database, self.project = database, project

    def declaration(self, model_id: str) -> Mapping[str, Any] | None:
        return find_declaration(self.database, self.project, model_id)

    def parameter_set(self, reference: str) -> StoredParameterSet | None:
        found = find_parameter_set(self.database, self.project, reference)
        if found is None:
            return None
        return StoredParameterSet(found.id, found.model, found.resolved, found.datasets)

    def dataset(self, reference: str) -> StoredDataset | None:
        return find_dataset(self.database, self.project, reference)

    def posterior(self, job_id: str) -> Result | None:
        try:
            return get_result(self.database, self.project, job_id).load(only=["posterior"])
        except NotFound:
            return None
        except Conflict as error:
            raise InvalidInput("", str(error)) from None
