"""Finding, loading and calling the code that a config names."""

import contextlib
import importlib
import importlib.machinery
import importlib.util
import sys
import sysconfig
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..model.deep_predicates import NetworkSpec
from ..support.errors import InputError, Location, PslError
from . import deep_model

_NOT_THE_USERS = (str(Path(__file__).parent), "<", *(sysconfig.get_path(each) for each in ("stdlib", "purelib")))


def source_of(spec: NetworkSpec) -> Path:
    """The file that would run. Nothing is imported to find it."""
    source, is_file, name = spec.model_path.partition("::")
    fix = "write it as file.py::Class, relative to the config"
    if is_file:
        if not source.endswith(".py") or not name.isidentifier():
            raise InputError(f"model-path is {spec.model_path!r}", spec.location, fix)
        if not (spec.folder / source).is_file():
            raise InputError(f"there is no file {spec.folder / source}", spec.location, fix)
        return spec.folder / source
    places, found = [*sys.path, str(spec.folder)], None
    for part in source.split(".")[:-1]:
        found = importlib.machinery.PathFinder.find_spec(part, places)
        places = [str(Path(each, part)) for each in places]
    if not (found and found.origin):
        raise InputError(f"model-path is {spec.model_path!r}, which names no class of a module", spec.location, fix)
    return Path(found.origin)


def refusal(name: str, spec: NetworkSpec) -> InputError:
    cause = f"the DeepPredicate {name} would run the code in {source_of(spec)}"
    return InputError(cause, spec.location, "if you trust that file, give --allow-code, or allow_code=True in Python")


def instance_of(spec: NetworkSpec) -> Any:
    source, (_, is_file, name) = source_of(spec), spec.model_path.partition("::")
    with calling(spec, f"loading {source.name}"), _importing_from(source.parent if is_file else spec.folder):
        if is_file:
            # It is registered, since pickle and dataclasses look a class's module up.
            found = importlib.util.spec_from_file_location(f"deep_model_{source.stem}", source)
            assert found and found.loader
            module = sys.modules[found.name] = importlib.util.module_from_spec(found)
            found.loader.exec_module(module)
        else:
            module_name, _, name = spec.model_path.rpartition(".")
            module = importlib.import_module(module_name)
        if not hasattr(getattr(module, name, None), "internal_predict"):
            fix = "name a subclass of deltapsl.compat.DeepModel"
            raise InputError(f"{source} has no DeepModel called {name}", spec.location, fix)
        return getattr(module, name)()


@contextlib.contextmanager
def calling(spec: NetworkSpec, what: str) -> Iterator[None]:
    """What the code prints goes to stderr, away from the results. What it raises is told with its file and line."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (PslError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = [
            each for each in traceback.extract_tb(error.__traceback__) if not each.filename.startswith(_NOT_THE_USERS)
        ]
        location = Location(frames[-1].filename, frames[-1].lineno) if frames else spec.location
        if isinstance(error, SyntaxError) and error.filename:
            location = Location(error.filename, error.lineno)
        fix = "define that method" if isinstance(error, NotImplementedError) else "correct the network's code"
        raise InputError(f"{what} failed with {type(error).__name__}: {error}", location, fix) from error


@contextlib.contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Where pslpython is absent, its name for `DeepModel` leads to ours."""
    names = (
        [] if importlib.util.find_spec("pslpython") else ["pslpython", "pslpython.deeppsl", "pslpython.deeppsl.model"]
    )
    modules = [types.ModuleType("pslpython"), types.ModuleType("pslpython.deeppsl"), deep_model]
    vars(modules[0])["deeppsl"], vars(modules[1])["model"] = modules[1:]
    sys.modules.update(zip(names, modules))
    sys.path.append(str(folder))
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))
        for name in names:
            sys.modules.pop(name, None)
