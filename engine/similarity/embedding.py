"""The cosine of sentence embeddings, from a model that ONNX Runtime runs."""

import functools
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..support.arrays import Array, chunks
from ..support.errors import InputError, quieted
from ..support.progress import progress
from .cosine import Vectors
from .vector_cache import cached_vectors

_WEIGHTS = ("onnx/model.onnx", "model.onnx")
_MOST_TOKENS = 256
_TEXTS_AT_ONCE = 32
_FIX = "name a model of the Hugging Face hub, or a folder, that has tokenizer.json and model.onnx or onnx/model.onnx"


def embedding(texts: Array, in_corpus: Array, threads: int, model: str) -> Vectors:
    try:
        import huggingface_hub  # noqa: F401
        import onnxruntime  # noqa: F401
        import tokenizers  # noqa: F401
    except ImportError as error:
        raise InputError(f"@Embedding needs {error.name}", fix='in a clone, run: pip install ".[embedding]"') from None
    encoder = _Encoder(model, threads)
    found = cached_vectors(encoder.identity, texts[texts != ""].tolist(), encoder.encode)
    vectors = np.zeros((len(texts), max(1, found.shape[1])))
    vectors[texts != "", : found.shape[1]] = found
    return Vectors(vectors)


class _Encoder:
    def __init__(self, model: str, threads: int) -> None:
        self._model, self._threads = model, threads
        # The weights come last, since they mark a download as whole.
        self._tokenizer, pooling = _file(model, "tokenizer.json"), _optional_file(model, "1_Pooling/config.json")
        self._weights = _file(model, *_WEIGHTS)
        self._takes_first = bool(pooling and _pools_by_first_token(pooling))
        digests = [_digest(each, each.stat().st_mtime_ns) for each in (self._tokenizer, self._weights)]
        self.identity = hashlib.sha256(repr((digests, self._takes_first, _MOST_TOKENS)).encode()).hexdigest()[:32]

    def encode(self, texts: Sequence[str]) -> Array:
        try:
            return self._encode(texts)
        except MemoryError:
            raise
        except Exception as error:  # neither library has a common kind
            cause = f"the embedding model {self._model} cannot be run: {str(error).splitlines()[0]}"
            raise InputError(cause, fix=_FIX) from None

    def _encode(self, texts: Sequence[str]) -> Array:
        from onnxruntime import InferenceSession, SessionOptions
        from tokenizers import Tokenizer, Truncation

        tokenizer, options = Tokenizer.from_file(str(self._tokenizer)), SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = self._threads, 4
        session = InferenceSession(str(self._weights), options, ["CPUExecutionProvider"])
        encodings = tokenizer.compile().encode_batch(list(texts), padding=None, truncation=Truncation(_MOST_TOKENS))
        tokens = [each.ids for each in encodings]
        sizes, places, found = np.array(list(map(len, tokens))), [], []
        # Texts of one length need no padding, so that a vector does not depend on the rest of its batch.
        for alike in (np.flatnonzero(sizes == size) for size in np.unique(sizes)):
            for part in chunks(len(alike), _TEXTS_AT_ONCE):
                ids = np.array([tokens[at] for at in alike[part]], np.int64)
                inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": 0 * ids}
                states = session.run(None, {each.name: inputs[each.name] for each in session.get_inputs()})[0]
                found.append(states if states.ndim == 2 else states[:, 0] if self._takes_first else states.mean(axis=1))
                places.append(alike[part])
                progress.update()
        return np.vstack(found)[np.argsort(np.concatenate(places))]


def _pools_by_first_token(config: Path) -> bool:
    try:
        return bool(json.loads(config.read_bytes()).get("pooling_mode_cls_token"))
    except (ValueError, AttributeError):
        raise InputError(f"{config} is no JSON object", fix="fetch the model again") from None


@functools.cache
def _digest(file: Path, changed: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _file(model: str, *names: str) -> Path:
    for found in filter(None, (_optional_file(model, name) for name in names)):
        return found
    where = "is not in that folder" if Path(model).is_dir() else "is in no such folder, and the hub did not give it"
    raise InputError(f"{names[-1]} of the embedding model {model} {where}", fix=_FIX)


def _downloaded(model: str, name: str) -> Path | None:
    """The hub is asked only about a model whose weights are not on this machine yet."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        is_here = any(isinstance(try_to_load_from_cache(model, each), str) for each in _WEIGHTS)
        with quieted("huggingface_hub.utils._http"):
            return Path(hf_hub_download(model, name, local_files_only=is_here))
    except Exception:  # its kinds differ from release to release
        return None


def _optional_file(model: str, name: str) -> Path | None:
    if Path(model).is_dir():
        return file if (file := Path(model, name)).is_file() else None
    return _downloaded(model, name)
