"""The commands over the library of ready models: new and align."""

import shutil
from argparse import Namespace

from deltapsl.rules_lib import templates

from ..support.atomic import check_writable, staged_file, staged_folder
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


def align_command(arguments: Namespace) -> int:
    from deltapsl.rules_lib import ontologies

    from ..model.config import read_rules_file
    from ..support.errors import Warnings
    from .solving import inference_code
    from .summaries import summary

    check_writable(arguments.output, is_folder=False)
    left, right = map(ontologies.read_ontology, (arguments.left, arguments.right))
    rules = read_rules_file(arguments.rules, Warnings()).text if arguments.rules else None
    result = ontologies.alignment_model(left, right, rules).infer(backend=arguments.backend)
    matches = ontologies.matches_of(result, arguments.threshold)
    with staged_file(arguments.output) as file:
        file.write(ontologies.alignment_xml(left, right, matches))
    log.info(f"{summary(result.report)}\n{len(matches)} correspondence(s)")
    return inference_code(result)
