"""The class that a network of a `DeepPredicate` derives from."""

from typing import Any

from ..support.arrays import Array

Options = dict[str, Any]


class DeepModel:
    """The methods are pslpython's. `data` has a row of features for each entity, and `options` are the predicate's."""

    def internal_init_model(self, application: str, options: Options) -> Any:
        """Make or load the network. The application is "learning" or "inference"."""
        raise NotImplementedError("internal_init_model")

    def internal_predict(self, data: Array, options: Options) -> tuple[Any, Any]:
        """A row of values from 0 to 1 for each entity, and a response. With `options["learn"]`, a fit follows."""
        raise NotImplementedError("internal_predict")

    def internal_fit(self, data: Array, gradients: Array, options: Options) -> Any:
        """Take one step, given the loss's gradient for each value of the last prediction."""
        raise NotImplementedError("internal_fit")

    def internal_eval(self, data: Array, options: Options) -> Any:
        raise NotImplementedError("internal_eval")

    def internal_save(self, options: Options) -> Any:
        """Store the network, since inference makes a new one."""
        raise NotImplementedError("internal_save")

    def save(self, options: Options) -> Any:
        return self.internal_save(options=options)

    def close(self) -> None:
        pass
