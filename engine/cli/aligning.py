"""The command `align`."""

from argparse import Namespace

from deltapsl.rules_lib import ontologies

from ..api.run import refuse_overwriting
from ..api.specs import rules_file_text
from ..support.atomic import check_writable, staged_file
from ..support.errors import log
from .output import inference_code
from .summaries import summary


def align_command(arguments: Namespace) -> int:
    check_writable(arguments.output, is_folder=False)
    refuse_overwriting([arguments.output], [arguments.left, arguments.right, *filter(None, [arguments.rules])])
    left, right = map(ontologies.read_ontology, (arguments.left, arguments.right))
    rules = rules_file_text(arguments.rules) if arguments.rules else None
    result = ontologies.alignment_model(left, right, rules).infer(backend=arguments.backend)
    matches = ontologies.matches_of(result, arguments.threshold)
    with staged_file(arguments.output) as file:
        file.write(ontologies.alignment_xml(left, right, matches))
    log.info(f"{summary(result.report)}\n{len(matches)} correspondence(s)")
    return inference_code(result)
