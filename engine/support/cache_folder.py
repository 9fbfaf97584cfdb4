"""Where things that are slow to make are kept between runs."""

import os
from pathlib import Path


def cache_folder() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("DELTAPSL_CACHE") or Path(user_cache, "deltapsl"))
