"""Users' own parameter sets: named, versioned and immutable."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from pydantic import ConfigDict, Field

from epicohort.core_models.errors import InvalidInput, printable, within
from epicohort.core_models.resolver import Resolver
from epicohort.core_models.schema import Schema
from epicohort.core_models.store import Store
from epicohort.services.database import Database
from epicohort.services.errors import Conflict, NotFound
from epicohort.services.jobs.results import StoredResult, get_result
from epicohort.services.paging import Page, Paging, read_page
from epicohort.services.resources import Name, find_by_id_or_name
from epicohort.services.tables._columns import new_id, now
from epicohort.services.tables.parameter_sets import parameter_sets


class NewParameterSet(Schema):
    """A set to store. Using a name again makes its next version."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"name": "wider gaps", "model": "age_gap_hiv", "parameters": {"age_gap_sd": 4}}
            ]
        }
    )

    name: Name
    model: str | None = None
    """Required, unless it is that of `job`."""
    base: str | None = None
    """The set to start from: one of the model's, or a stored one. By default, the model's first."""
    job: str | None = None
    """A finished fit, whose best values replace the base's."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Values that replace the base's and the fit's."""
    description: str = Field("", max_length=2000)


@dataclass(frozen=True)
class SavedParameterSet:
    number: int
    id: str
    name: str
    version: int
    model: str
    base: str
    job: str | None
    description: str
    created_at: datetime
    datasets: dict[str, str]
    parameters: dict[str, Any]
    resolved: dict[str, Any]


_COLUMNS = [parameter_sets.c[field.name] for field in fields(SavedParameterSet)]


def create_parameter_set(
    database: Database, project: str, new: NewParameterSet, store: Store
) -> SavedParameterSet:
    resolver = Resolver(store)
    with within("job"):
        fit = None if new.job is None else _finished_fit(database, project, new.job)
    model_id = new.model or (fit and fit.job.model)
    if not model_id:
        raise InvalidInput("model", "is required")
    model = resolver.model(model_id)
    if new.name in model.parameter_sets:
        raise InvalidInput("name", f"'{new.name}' is one of the model's own sets; choose another")
    base = new.base or next(iter(model.parameter_sets))
    if base not in model.parameter_sets and (stored := store.parameter_set(base)):
        base = stored.id
    with within("base"):
        parameters = resolver.parameter_set(model, base)
    if fit is not None:
        with within("job"):
            parameters = parameters.replace(fit.summary["parameters"])
        resolver.datasets.update(fit.provenance["datasets"])
    with within("parameters"):
        parameters = parameters.replace(resolver.values(new.parameters))
    derived = {"model": model.id, "base": base, "project": project, "datasets": resolver.datasets}
    return _insert_next_version(
        database, new.to_json() | derived | {"resolved": parameters.to_json()}
    )


def _finished_fit(database: Database, project: str, job_id: str) -> StoredResult:
    try:
        result = get_result(database, project, job_id)
    except (NotFound, Conflict) as error:
        raise InvalidInput("", str(error)) from None
    if not isinstance(result.summary.get("parameters"), dict):
        raise InvalidInput("", f"a '{result.job.kind}' job estimates no parameters")
    return result


def _insert_next_version(database: Database, values: dict[str, Any]) -> SavedParameterSet:
    latest = (
        sa.select(parameter_sets.c.version, parameter_sets.c.model)
        .filter_by(project=values["project"], name=values["name"])
        .order_by(parameter_sets.c.version.desc())
        .limit(1)
    )
    while True:
        with database.connect() as connection:
            version, model = connection.execute(latest).first() or (0, values["model"])
            if model != values["model"]:
                raise InvalidInput("name", f"already names a set for {model}; choose another")
            row = values | {"id": new_id(), "version": version + 1, "created_at": now()}
            try:
                inserted = connection.execute(parameter_sets.insert().returning(*_COLUMNS), row)
            except sa.exc.IntegrityError:
                continue  # Another request took this version.
            return SavedParameterSet(*inserted.one())


def find_parameter_set(
    database: Database, project: str, reference: str
) -> SavedParameterSet | None:
    """The set with this id, or else the latest version with this name."""
    query = sa.select(*_COLUMNS)
    row = find_by_id_or_name(database, query, project, reference, parameter_sets.c.version)
    return None if row is None else SavedParameterSet(*row)


def get_parameter_set(database: Database, project: str, reference: str) -> SavedParameterSet:
    if found := find_parameter_set(database, project, reference):
        return found
    raise NotFound(f"there is no parameter set '{printable(reference)}'")


def list_parameter_sets(
    database: Database, project: str, paging: Paging, **equal: str | None
) -> Page[SavedParameterSet]:
    filters = {name: value for name, value in equal.items() if value is not None}
    query = sa.select(*_COLUMNS).filter_by(project=project, **filters)
    with database.connect() as connection:
        return read_page(
            connection, query, parameter_sets.c.number, paging, lambda row: SavedParameterSet(*row)
        )
