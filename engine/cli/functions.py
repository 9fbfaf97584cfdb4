"""The flag --function. Only the command line may name code; a config cannot."""

import importlib
import os
import sys
from typing import Any

from ..api.specs import function_name
from ..support.errors import InputError


def imported_function(text: str) -> tuple[str, Any]:
    """From NAME=MODULE:FUNCTION."""
    name, _, place = text.partition("=")
    module, _, attribute = place.partition(":")
    sys.path.append(os.getcwd())
    try:
        return function_name(name), getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"cannot load --function {text}: {error}", fix="write it as Name=module:function") from None
    finally:
        sys.path.pop()
