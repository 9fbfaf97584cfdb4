"""Text opens in the encodings that people's programs save it in."""

import random

import pytest

from deltapsl import InputError
from deltapsl.support.errors import Warnings
from deltapsl.support.textfile import text_pieces

WORDS = ["é", "José", "Müller", "São Paulo", "€5", "“q”", "Ærø", "½", "œuvre", "ÉÀ", "–", "x"]


def read(folder, content, encoding=None):
    (folder / "t.txt").write_bytes(content)
    return b"".join(text_pieces(folder / "t.txt", None, Warnings(), encoding)).decode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_short_texts(tmp_path, encoding):
    rng = random.Random(encoding)
    for _ in range(100):
        text = "".join(f"{rng.choice(WORDS)}\t{rng.choice(WORDS)}\n" for _ in range(rng.choice([1, 2, 20])))
        assert read(tmp_path, text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_the_first_accent_may_come_late(tmp_path, encoding):
    text = "plain\twords\n" * 200_000 + "José\t€\n" * 200_000
    assert read(tmp_path, text.encode(encoding)) == text


def test_a_stated_encoding_settles_the_rest(tmp_path):
    assert read(tmp_path, "Łódź\rb\r".encode("cp1250"), "cp1250") == "Łódź\nb\n"
    with pytest.raises(InputError, match=r'(?s)t\.txt:2.*"encoding"'):
        read(tmp_path, "a\nŁódź\n".encode("cp1250"), "utf-8")
