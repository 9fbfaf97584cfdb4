"""The command `new`, which copies a ready model."""

import shutil
from argparse import Namespace

from deltapsl.rules_lib import templates

from ..support.atomic import check_writable, staged_folder
from ..support.errors import InputError, log, suggest


def new_command(arguments: Namespace) -> int:
    known, folder = templates(), arguments.folder
    name = arguments.template.replace("-", "_")
    if name not in known:
        raise InputError(
            f"there is no template {arguments.template}", fix=suggest(name, known, f"use one of {', '.join(known)}")
        )
    check_writable(folder, is_folder=True)
    files = [file for file in known[name].iterdir() if file.is_file()]
    for file in files:
        if (folder / file.name).exists():
            raise InputError(f"{folder / file.name} is already there", fix="choose a new folder")
    with staged_folder(folder) as staging:
        for file in files:
            shutil.copyfile(file, staging / file.name)
    log.info(f"read {folder / 'README.md'}, then try: deltapsl infer {folder / 'model.json'}")
    return 0
