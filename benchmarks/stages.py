"""Inference opened stage by stage, for benchmarks and tests that look inside it."""

import contextlib
from collections.abc import Callable, Iterator

from deltapsl.data.instance import Instance
from deltapsl.inference.algorithm import Inference
from deltapsl.inference.settings import Settings
from deltapsl.inference.stages import load_instance, open_grounder
from deltapsl.model.schema import ModelSpec
from deltapsl.support.errors import Warnings
from deltapsl.support.limits import Limits
from deltapsl.support.progress import Stopwatch


@contextlib.contextmanager
def opened(instance: Instance, settings: Settings) -> Iterator[Callable[[], Inference]]:
    """Gives a function that makes inferences over one ground program."""
    with open_grounder(instance, settings.backend, settings.limits(), Stopwatch()) as (grounder, store):
        yield lambda: Inference(grounder, store, settings, Stopwatch())


def loaded(spec: ModelSpec, phase: str = "infer") -> Instance:
    return load_instance(spec, phase, "l1", Limits(), Warnings(), Stopwatch())
