"""@Embedding, on a real model."""

import json
import shutil
import sys

import pytest

from tests.conftest import model

NAMES = [["a", "a physician"], ["b", "a medical doctor"], ["c", "a steam locomotive"], ["d", " "]]
RULES = ["9: @Embedding(A.name, B.name) & A % B -> Same(A, B)", "1: !Same(A, B)"]


def config(**options):
    return model(RULES, name=NAMES, Same={"arity": 2, "open-world": True}) | {"options": options}


def test_it_is_the_cosine_of_mean_token_vectors(infer, embedding_model):
    import numpy as np
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer

    encodings = Tokenizer.from_file(str(embedding_model / "tokenizer.json")).compile()
    padded = encodings.encode_batch([text for _, text in NAMES[:3]])
    ids, mask = (np.array([getattr(each, name) for each in padded], np.int64) for name in ("ids", "attention_mask"))
    session = InferenceSession(str(embedding_model / "onnx/model.onnx"))
    states = session.run(None, {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids})[0]
    sums = (states * mask[..., None]).sum(axis=1)
    units = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    found = infer(config(), "--gap", "1e-7").values
    assert found["SAME", ("a", "b")] == pytest.approx(units[0] @ units[1], abs=1e-4)
    assert found["SAME", ("a", "b")] > 0.8 > 0.4 > found["SAME", ("a", "c")]
    assert not [key for key in found if "d" in key[1]]


def test_a_folder_is_relative_to_the_config_and_vectors_are_kept(infer, embedding_model, tmp_path, monkeypatch):
    shutil.copytree(embedding_model, tmp_path / "own")
    named = config(**{"deltapsl.embedding.model": "own"})
    first = infer(named).values
    monkeypatch.setattr("deltapsl.similarity.embedding._Encoder.encode", lambda *_: pytest.fail("encoded again"))
    assert infer(named).values == first
    monkeypatch.undo()
    (tmp_path / "own" / "1_Pooling").mkdir()
    (tmp_path / "own" / "1_Pooling" / "config.json").write_text(json.dumps({"pooling_mode_cls_token": True}))
    assert infer(named).values != first


def test_a_broken_or_missing_model(infer, embedding_model, tmp_path):
    (tmp_path / "own").mkdir()
    named = config(**{"deltapsl.embedding.model": "own"})
    assert "tokenizer.json of the embedding model" in infer(named).err
    shutil.copy(embedding_model / "tokenizer.json", tmp_path / "own")
    (tmp_path / "own" / "model.onnx").write_text("no model")
    assert "cannot be run" in (run := infer(named)).err and run.code == 2


def test_without_the_extra(infer, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert '".[embedding]"' in infer(config()).err
