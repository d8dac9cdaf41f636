"""Turns the names in a request into values."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from epicohort.core_models.catalogue import get_model, model_ids
from epicohort.core_models.datasets.references import with_tables
from epicohort.core_models.datasets.selection import Selection, select
from epicohort.core_models.errors import InvalidInput, printable, unknown_name, within
from epicohort.core_models.model import Model
from epicohort.core_models.parameters import Intervention, Parameters, Timeline
from epicohort.core_models.requests import Changes
from epicohort.core_models.store import Store, StoredDataset


def load_model(model_id: str, declaration: Mapping[str, Any] | None) -> Model:
    """A user's model from its declaration, or else the built-in one."""
    if declaration is None:
        return get_model(model_id)
    from epicohort.core_models.engines.flows import declared_model

    with within("model"):
        return declared_model(declaration)


def declaration_of(model: Model) -> dict[str, Any] | None:
    declaration = getattr(model, "declaration", None)
    return declaration and declaration.to_json()


class Resolver:
    """Resolves references against a store, and remembers the datasets that were used."""

    def __init__(self, store: Store | None = None) -> None:
        self.store = store or Store()
        self.datasets: dict[str, str] = {}
        self._model: Model | None = None
        self._loaded: dict[str, StoredDataset] = {}

    def model(self, model_id: str) -> Model:
        """The model, whose parameters are then the ones that `values` resolves."""
        declaration = None if model_id in model_ids() else self.store.declaration(model_id)
        self._model = load_model(model_id, declaration)
        return self._model

    def dataset(self, reference: object) -> StoredDataset:
        found = None
        if isinstance(reference, str) and reference.isprintable():
            found = self._loaded.get(reference) or self.store.dataset(reference)
        if found is None:
            raise InvalidInput("dataset", f"no dataset '{printable(reference)}' has been uploaded")
        self._loaded[str(reference)] = found
        self.datasets[found.id] = found.sha256
        return found

    def rows(self, selection: Selection) -> pa.Table:
        """The selected rows of a dataset: at least one, all of one area and one indicator."""
        return select(self.dataset(selection.dataset).rows, selection)

    def parameter_set(self, model: Model, reference: str | None) -> Parameters:
        """The model's own set of that name, else a stored one; its default for `None`."""
        name = next(iter(model.parameter_sets)) if reference is None else reference
        if name in model.parameter_sets:
            return model.parameter_class.parse(dict(model.parameter_sets[name].values))
        stored = self.store.parameter_set(name)
        if stored is None:
            raise InvalidInput("", unknown_name("parameter set", name, model.parameter_sets))
        if stored.model != model.id:
            raise InvalidInput("", f"'{printable(name)}' is for {stored.model}, not {model.id}")
        self.datasets.update(stored.datasets)
        return model.parameter_class.parse(dict(stored.parameters))

    def values(self, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """Parameter values with each dataset reference replaced by its table."""
        if self._model is None:
            raise RuntimeError("resolve the model before its parameters")
        return with_tables(self._model, overrides, lambda id: self.dataset(id).rows)

    def changes(self, changes: Changes) -> dict[str, Any]:
        """The `parameters` of some changes, with references replaced."""
        with within("parameters"):
            return self.values(changes.parameters)


def apply_changes(model: Model, timeline: Timeline, changes: Changes) -> Timeline:
    """`timeline` with presets, then overrides and interventions, applied and checked."""
    values: dict[str, Any] = {}
    interventions = list(timeline.interventions)
    for index, name in enumerate(changes.presets):
        if name not in model.presets:
            raise InvalidInput(f"presets.{index}", unknown_name("preset", name, model.presets))
        if name in changes.presets[:index]:
            raise InvalidInput(f"presets.{index}", f"'{name}' is listed twice")
        values |= model.presets[name].parameters
        interventions += model.presets[name].interventions
    with within("parameters"):
        parameters = timeline.base.replace(values | changes.parameters)
    for index, intervention in enumerate(changes.interventions):
        _check_target(model, parameters, intervention, f"interventions.{index}.parameter")
    changed = Timeline(parameters, (*interventions, *changes.interventions))
    with within("interventions"):
        changed.check()
    return changed


def _check_target(model: Model, parameters: Parameters, change: Intervention, field: str) -> None:
    name = change.parameter
    parameters.require_numeric(name, field)
    if name in model.structural or parameters.numeric_types()[name] is int:
        raise InvalidInput(field, f"'{name}' cannot change during a run; set it in 'parameters'")
    if parameters.value_of(name) is None:
        raise InvalidInput(field, f"'{name}' is switched off; give it a value in 'parameters'")
