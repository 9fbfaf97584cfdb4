"""The patterns of names, numbers and quoted constants."""

import re

NAME = r"[A-Za-z_$][A-Za-z0-9_$]*"
NUMBER = r"(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
STRING = r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*\""""
COMPARISONS = {"==": "==", "!=": "!=", "~=": "!=", "-": "!=", "%": "%", "^": "%"}
_ESCAPES = {"\\": "\\", "'": "'", '"': '"', "t": "\t", "n": "\n", "r": "\r"}


def unquote(quoted: str) -> str:
    """The text of a quoted constant. An unknown escape raises KeyError."""
    text = quoted[1:-1]
    return re.sub(r"\\(.)", lambda escape: _ESCAPES[escape[1]], text) if "\\" in text else text
