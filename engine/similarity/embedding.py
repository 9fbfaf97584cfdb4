"""The cosine of sentence embeddings, from a model that ONNX Runtime runs."""

import hashlib
import os
from collections.abc import Sequence

import numpy as np

from ..support.arrays import Array, chunks
from ..support.errors import InputError
from ..support.progress import progress
from .cosine import Vectors
from .embedding_files import FIX, POOLINGS, digest_of, model_file, pooling_of, weight_files
from .vector_cache import cached_vectors

_MOST_TOKENS = 256
_TEXTS_AT_ONCE = 32


def embedding(texts: Array, in_corpus: Array, threads: int, model: str) -> Vectors:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # ONNX Runtime reads it as it is imported
    try:
        import huggingface_hub  # noqa: F401
        import onnxruntime
        import tokenizers  # noqa: F401
    except ImportError as error:
        raise InputError(f"@Embedding needs {error.name}", fix='in a clone, run: pip install ".[embedding]"') from None
    onnxruntime.disable_telemetry_events()  # the user's program may have imported it earlier
    encoder = _Encoder(model, threads)
    found = cached_vectors(encoder.identity, texts[texts != ""].tolist(), encoder.encode)
    vectors = np.zeros((len(texts), max(1, found.shape[1])))
    vectors[texts != "", : found.shape[1]] = found
    return Vectors(vectors)


class _Encoder:
    def __init__(self, model: str, threads: int) -> None:
        self._model, self._threads = model, threads
        self._tokenizer, self._pooling = model_file(model, "tokenizer.json"), pooling_of(model)
        self._weights = weight_files(model)  # they come last, since they mark a download as whole
        digests = [digest_of(each) for each in (self._tokenizer, *self._weights)]
        self.identity = hashlib.sha256(repr((digests, self._pooling, _MOST_TOKENS)).encode()).hexdigest()[:32]

    def encode(self, texts: Sequence[str]) -> Array:
        try:
            return self._encode(texts)
        except MemoryError:
            raise
        except Exception as error:  # neither library has a common kind
            cause = f"the embedding model {self._model} cannot be run: {str(error).splitlines()[0]}"
            raise InputError(cause, fix=FIX) from None

    def _encode(self, texts: Sequence[str]) -> Array:
        from onnxruntime import InferenceSession, SessionOptions
        from tokenizers import Tokenizer, Truncation

        tokenizer, options = Tokenizer.from_file(str(self._tokenizer)), SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = self._threads, 4
        session = InferenceSession(str(self._weights[0]), options, ["CPUExecutionProvider"])
        encodings = tokenizer.compile().encode_batch(list(texts), padding=None, truncation=Truncation(_MOST_TOKENS))
        tokens = [each.ids for each in encodings]
        sizes, places, found = np.array(list(map(len, tokens))), [], []
        # Texts of one length need no padding, so that a vector does not depend on the rest of its batch.
        for alike in (np.flatnonzero(sizes == size) for size in np.unique(sizes)):
            for part in chunks(len(alike), _TEXTS_AT_ONCE):
                ids = np.array([tokens[at] for at in alike[part]], np.int64)
                inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": 0 * ids}
                states = session.run(None, {each.name: inputs[each.name] for each in session.get_inputs()})[0]
                found.append(states if states.ndim == 2 else POOLINGS[self._pooling](states))
                places.append(alike[part])
                progress.update()
        return np.vstack(found)[np.argsort(np.concatenate(places))]
