"""The class that `Model.open` gives."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from ..inference.result import Result
from ..linqs.options import in_current_terms
from ..model.schema import ModelSpec
from ..online.edited_model import EditedModel
from ..support.errors import InputError
from ..support.limits import used_memory
from .run import delivered, refuse_networks, settings_of
from .specs import AnyPath, Data, sources_of


class LiveModel:
    """A copy of a model that can be edited between runs. Edits return it, so that calls can chain."""

    def __init__(self, spec: ModelSpec, options: Mapping[str, Any], html: AnyPath | None) -> None:
        refuse_networks(spec)
        self._html = None if html is None else Path(html)
        self._edited: EditedModel | None = EditedModel(in_current_terms(spec), settings_of(options), used_memory())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def infer(self) -> Result:
        """The optimum of the model as it now is. Only the ground rules that the edits touch are grounded again."""
        return delivered(self._model.infer, self._model.spec, self._html)

    def add_data(self, name: str, *, observations: Data = None, targets: Data = None) -> Self:
        """A row takes the place of any observation or target with its arguments."""
        label = f"<{name.upper()} {{}}>".format
        self._model.add_data(
            name, sources_of(observations, label("observations")), sources_of(targets, label("targets"))
        )
        return self

    def remove_data(self, name: str, rows: Data) -> Self:
        """The rows may be observations or targets. A value in them is ignored."""
        self._model.remove_data(name, sources_of(rows, f"<{name.upper()} removed>"))
        return self

    def set_weight(self, rule: int | str, weight: float) -> Self:
        """A rule is given by its text, with or without its weight, or by its place in the report's `rules`."""
        self._model.set_weight(rule, weight)
        return self

    def add_rule(self, text: str) -> Self:
        self._model.add_rule(text)
        return self

    def remove_rule(self, rule: int | str) -> Self:
        self._model.remove_rule(rule)
        return self

    def close(self) -> None:
        """Free the data and the ground rules. Results stay usable."""
        if self._edited:
            self._edited.close()
        self._edited = None

    @property
    def _model(self) -> EditedModel:
        if not self._edited:
            raise InputError("this model was closed", fix="call `open` again")
        return self._edited
