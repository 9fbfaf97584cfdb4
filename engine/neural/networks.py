"""The networks of a model's deep predicates, called as LINQS PSL calls them."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data.database import Database
from ..data.facts import atom_text
from ..data.instance import Instance
from ..model.schema import ModelSpec, Predicate
from ..support.arrays import Array
from ..support.errors import InputError, Warnings, log
from .entities import match_targets, read_entities
from .user_code import calling, instance_of, refusal

_ROUNDING = 1e-6  # a softmax in single precision may pass 1 by this


class Network:
    def __init__(self, predicate: Predicate, application: str, warnings: Warnings) -> None:
        self.name, self.spec, self._application = predicate.name, predicate.networks[application], application
        self.entities = read_entities(self.spec, predicate.arity - 1, warnings)
        self._model: Any = None

    def call(self, method: str, *arguments: Any, **more_options: Any) -> Any:
        """The user's code first runs here, once the data has been found sound."""
        if self._model is None:
            self._model = instance_of(self.spec)
            vars(self._model).update(_data=self.entities.features, _value_count=self.spec.classes)  # as pslpython's has
            self.call("internal_init_model", self._application)
        with calling(self.spec, f"{method} of {self.name}"):
            return getattr(self._model, method)(*arguments, options={**self.spec.options, **more_options})

    def close(self) -> None:
        if self._model is not None:
            with calling(self.spec, f"close of {self.name}"):
                self._model.close()


@contextlib.contextmanager
def open_networks(spec: ModelSpec, application: str, allows_code: bool, warnings: Warnings) -> Iterator[list[Network]]:
    if not allows_code:
        for each in spec.deep_predicates:
            raise refusal(each.name, each.networks[application])
    with contextlib.ExitStack() as stack:
        networks = (Network(each, application, warnings) for each in spec.deep_predicates)
        yield [stack.enter_context(contextlib.closing(each)) for each in networks]


def check_networks(instance: Instance) -> None:
    """All that can be checked without running code."""
    database, application = instance.database, "inference" if instance.database.phase == "infer" else "learning"
    deep = [each for each in database.predicates.values() if each.networks]
    for each in deep:
        error = refusal(each.name, each.networks[application])
        instance.warnings.add(f"{error.cause}, which needs --allow-code", error.location)
    DeepAtoms([Network(each, application, instance.warnings) for each in deep], database, instance.warnings)


class DeepAtoms:
    """The targets of the deep predicates in one phase's data. Values are in the order of `ids`."""

    def __init__(self, networks: list[Network], database: Database, warnings: Warnings) -> None:
        self._database, self._parts = database, []
        self.names = [each.name for each in networks if each.name in database.unknown]
        self._listed = np.concatenate([np.empty(0), *(database.unknown[name].targets.values for name in self.names)])
        self.ids = np.concatenate([np.empty(0, np.int32), *(database.unknown[name].ids for name in self.names)])
        first = 0
        for network in (each for each in networks if each.name in self.names):
            if count := len(database.unknown[network.name].targets):
                chosen, places = match_targets(network.entities, network.name, network.spec.classes, database, warnings)
                self._parts.append((network, chosen, places, first))
            first += count

    def predict(self, learns: bool) -> Array:
        values = self._listed.copy()
        for network, chosen, places, first in self._parts:
            answer = network.call("internal_predict", network.entities.features[chosen], learn=learns)
            values[first + places] = self._checked(network, answer, places)
        return values

    def fit(self, gradient: Array) -> None:
        for network, chosen, places, first in self._parts:
            network.call("internal_fit", network.entities.features[chosen], gradient[first + places].astype(np.float32))

    def evaluate(self) -> None:
        for network, chosen, _, _ in self._parts:
            try:
                log.info(
                    f"the network of {network.name}: {network.call('internal_eval', network.entities.features[chosen])}"
                )
            except InputError as error:
                if not isinstance(error.__cause__, NotImplementedError):
                    raise

    def save(self) -> None:
        for network, *_ in self._parts:
            network.call("save")

    def _checked(self, network: Network, answer: Any, places: Array) -> Array:
        what, location = f"internal_predict of {network.name}", network.spec.location
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError(f"{what} gave no pair", location, "return the predictions and a response, such as {}")
        with calling(network.spec, f"reading the predictions of {network.name}"):
            values = np.asarray(answer[0], np.float64)
        if values.size != places.size or (values.ndim > 1 and len(values) != len(places)):
            fix = "give a row for each entity, and a column for each class"
            raise InputError(f"{what} gave the shape {values.shape}, and not {places.shape}", location, fix)
        values = values.reshape(places.shape)
        for place in map(tuple, np.argwhere(~(np.abs(values - 0.5) <= 0.5 + _ROUNDING))[:1]):
            key = self._database.unknown[network.name].targets.keys[:, places[place]]
            cause = f"{what} gave {values[place]:g} for {atom_text(network.name, key, self._database.symbols)}"
            raise InputError(cause, location, "give values from 0 to 1, as a softmax or a sigmoid does")
        return values.clip(0, 1)
