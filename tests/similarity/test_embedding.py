"""@Embedding, on a real model and on a small one whose vectors are known."""

import json
import os
import shutil
import struct
import subprocess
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


def field(number, content):
    """One field of a protobuf message, for a number or a content of under 16,384."""

    def varint(value):
        return bytes([value] if value < 128 else [value & 127 | 128, value >> 7])

    if isinstance(content, int):
        return varint(number << 3) + varint(content)
    return varint(number << 3 | 2) + varint(len(content)) + content


@pytest.fixture
def small(tmp_path, monkeypatch):
    """A model that looks each word up in a table of 3 by 2 floats, which is in model.onnx.data."""
    pytest.importorskip("onnxruntime")
    monkeypatch.setenv("DELTAPSL_CACHE", str(tmp_path / "cache"))
    (folder := tmp_path / "own" / "1_Pooling").mkdir(parents=True)
    location = field(13, field(1, b"location") + field(2, b"model.onnx.data")) + field(14, 1)
    table = field(1, 3) + field(1, 2) + field(2, 1) + field(8, b"table") + location
    node = field(1, b"table") + field(1, b"input_ids") + field(2, b"states") + field(4, b"Gather")
    ends = [field(1, name) + field(2, field(1, field(1, kind))) for name, kind in ((b"input_ids", 7), (b"states", 1))]
    graph = field(1, node) + field(2, b"g") + field(5, table) + field(11, ends[0]) + field(12, ends[1])
    (folder.parent / "model.onnx").write_bytes(field(1, 8) + field(7, graph) + field(8, field(2, 13)))
    words = {"type": "WordPiece", "vocab": {"?": 0, "x": 1, "y": 2}, "unk_token": "?"}
    words |= {"continuing_subword_prefix": "##", "max_input_chars_per_word": 9}
    tokenizer = {"version": "1.0", "added_tokens": [], "pre_tokenizer": {"type": "Whitespace"}, "model": words}
    (folder.parent / "tokenizer.json").write_text(json.dumps(tokenizer))

    def save(x=(3, 0), y=(1, 4), pooling=None):
        (folder.parent / "model.onnx.data").write_bytes(struct.pack("<6f", 0, 0, *x, *y))
        (folder / "config.json").write_text(json.dumps(pooling or {"pooling_mode": "mean"}))
        config = model(RULES, name=[["a", "x y"], ["b", "x"]], Same={"arity": 2, "open-world": True})
        return config | {"options": {"deltapsl.embedding.model": "own"}}

    return save


def test_other_weights_beside_the_same_graph_give_other_vectors(infer, small):
    assert infer(small()).value("Same", "a", "b") == pytest.approx(0.5**0.5, abs=1e-4)
    assert infer(small(y=(0, 4))).value("Same", "a", "b") == pytest.approx(0.6, abs=1e-4)


@pytest.mark.parametrize(
    ("pooling", "cosine"),
    [
        ({"pooling_mode": "cls"}, 1),
        ({"pooling_mode": ["max"]}, 0.6),
        ({"pooling_mode_cls_token": False, "pooling_mode_lasttoken": True}, 17**-0.5),
        ({"pooling_mode_mean_sqrt_len_tokens": True, "include_prompt": True}, 0.5**0.5),
    ],
)
def test_each_pooling(infer, small, pooling, cosine):
    assert infer(small(pooling=pooling)).value("Same", "a", "b") == pytest.approx(cosine, abs=1e-4)


def test_a_model_that_does_more_is_refused(infer, small, tmp_path):
    assert "weightedmean" in infer(small(pooling={"pooling_mode": "weightedmean"})).err
    assert (
        "cls and mean" in infer(small(pooling={"pooling_mode_cls_token": True, "pooling_mode_mean_tokens": True})).err
    )
    (tmp_path / "own/modules.json").write_text('[{"type": "sentence_transformers.models.Dense"}]')
    assert "Dense layer" in infer(small()).err


def test_telemetry_is_off_before_onnx_runtime_is_imported(small, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(small()))
    script = """import os, sys, deltapsl
def note(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
        os._exit(0)
sys.addaudithook(note)
deltapsl.Model.load("model.json").infer()"""
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment) == b"1\n"
