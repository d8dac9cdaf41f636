"""Storing and finding users' own models."""

from typing import Any

import sqlalchemy as sa

from epicohort.core_models.catalogue import kinds_of
from epicohort.core_models.engines.flows import Declaration, declared_model
from epicohort.core_models.model import Model
from epicohort.services.database import Database
from epicohort.services.errors import Conflict
from epicohort.services.paging import Page, Paging, read_page
from epicohort.services.tables._columns import now
from epicohort.services.tables.declarations import declarations


def store_declaration(database: Database, project: str, declaration: Declaration) -> Model:
    """Check and store a model. Repeating the same declaration is harmless."""
    model, stored = declared_model(declaration), declaration.to_json()
    listing = {"id": model.id, "title": model.title, "question": model.question}
    row = {"project": project, "id": model.id, "created_at": now(), "declaration": stored}
    try:
        with database.connect() as connection:
            connection.execute(
                declarations.insert(), row | {"listing": listing | {"kinds": kinds_of(model)}}
            )
    except sa.exc.IntegrityError:
        if find_declaration(database, project, model.id) != stored:
            message = f"'{model.id}' is already declared, and never changes; choose another id"
            raise Conflict(message) from None
    return model


def find_declaration(database: Database, project: str, model_id: str) -> dict[str, Any] | None:
    if not model_id.isprintable():
        return None
    with database.connect() as connection:
        query = sa.select(declarations.c.declaration).filter_by(project=project, id=model_id)
        return connection.scalar(query)


def list_declared(database: Database, project: str, paging: Paging) -> Page[dict[str, Any]]:
    query = sa.select(declarations.c.number, declarations.c.listing).filter_by(project=project)
    with database.connect() as connection:
        return read_page(connection, query, declarations.c.number, paging, lambda row: row.listing)
