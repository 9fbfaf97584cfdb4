"""pslpython's errors. Each is also the error that `deltapsl.Model` would raise."""

import contextlib
from collections.abc import Iterator

from ..support.errors import InputError, PslError


class ModelError(InputError):
    pass


class PredicateError(InputError):
    pass


class RuleError(InputError):
    pass


class RepeatedPredicateError(PredicateError, ModelError):
    pass


@contextlib.contextmanager
def as_model_errors() -> Iterator[None]:
    """pslpython tells every failed run as a `ModelError`."""
    try:
        yield
    except ModelError:
        raise
    except PslError as error:
        kind = ModelError if issubclass(ModelError, type(error)) else type("ModelError", (ModelError, type(error)), {})
        told = kind(error.cause, error.location, error.fix)
        told.others = error.others
        raise told from None
