"""The files of an embedding model, in a folder or on the Hugging Face hub, and what they say of its pooling."""

import functools
import hashlib
import json
import posixpath
import re
from collections.abc import Callable
from pathlib import Path

from ..support.arrays import Array
from ..support.errors import InputError, quieted

FIX = "name a model of the Hugging Face hub, or a folder, that has tokenizer.json and model.onnx or onnx/model.onnx"
# From the tokens' vectors to the text's. A cosine is the same under any factor, such as the root of the length.
POOLINGS: dict[str, Callable[[Array], Array]] = {
    **dict.fromkeys(("mean", "mean_sqrt_len"), lambda states: states.mean(axis=1)),
    "max": lambda states: states.max(axis=1),
    "cls": lambda states: states[:, 0],
    "lasttoken": lambda states: states[:, -1],
}
_GRAPHS = ("onnx/model.onnx", "model.onnx")
_LOCATION = rb"\n\x08location\x12([\x01-\x7f])"  # how ONNX starts the name of a file of weights, with its length


def pooling_of(model: str) -> str:
    """By the files of sentence-transformers, which give a mode either by its name or by a flag for each."""
    try:
        modules, config = (_optional_file(model, name) for name in ("modules.json", "1_Pooling/config.json"))
        steps = [each["type"].rpartition(".")[2] for each in json.loads(modules.read_bytes())] if modules else []
        keys = json.loads(config.read_bytes()) if config else {"pooling_mode": "mean"}
        flags = [re.sub("pooling_mode_|_tokens?", "", key) for key in keys if "_mode_" in key and keys[key]]
        modes = keys.get("pooling_mode") or flags
        mode = (modes if isinstance(modes, str) else " and ".join(modes)).removesuffix("_tokens")
    except (ValueError, AttributeError, LookupError, TypeError):
        raise InputError(f"the embedding model {model} has a damaged config", fix="fetch it again") from None
    others = [f"has a {each} layer" for each in steps if each not in ("Transformer", "Pooling", "Normalize")]
    for lack in [f"pools by {mode!r}"] * (mode not in POOLINGS) + others:
        fix = f"name a model that only pools its tokens, by one of: {', '.join(POOLINGS)}"
        raise InputError(f"the embedding model {model} {lack}, which is not supported", fix=fix)
    return mode


def weight_files(model: str) -> list[Path]:
    """The ONNX file, and then those that it names, such as model.onnx.data."""
    name = next((each for each in _GRAPHS if _optional_file(model, each)), _GRAPHS[-1])
    content = (graph := model_file(model, name)).read_bytes()
    others = {content[each.end() : each.end() + each[1][0]].decode() for each in re.finditer(_LOCATION, content)}
    return [graph, *(model_file(model, posixpath.join(posixpath.dirname(name), each)) for each in sorted(others))]


def digest_of(file: Path) -> str:
    return _digest(file, file.stat().st_ctime_ns, file.stat().st_mtime_ns)


@functools.cache
def _digest(file: Path, *changed: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def model_file(model: str, name: str) -> Path:
    if found := _optional_file(model, name) or _optional_file(model, name, asks_hub=True):
        return found
    where = "is not in that folder" if Path(model).is_dir() else "is in no such folder, and the hub did not give it"
    raise InputError(f"{name} of the embedding model {model} {where}", fix=FIX)


def _optional_file(model: str, name: str, asks_hub: bool = False) -> Path | None:
    """The hub is otherwise asked only about a model that is not on this machine yet."""
    if Path(model).is_dir():
        return file if (file := Path(model, name)).is_file() else None
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        is_here = any(isinstance(try_to_load_from_cache(model, each), str) for each in _GRAPHS)
        with quieted("huggingface_hub.utils._http"):
            return Path(hf_hub_download(model, name, local_files_only=is_here and not asks_hub))
    except Exception:  # its kinds differ from release to release
        return None
