"""The command `align`."""

from argparse import Namespace

from deltapsl.rules_lib.aligning.align import best_matches, solved
from deltapsl.rules_lib.aligning.alignments import alignment_xml, reference_for, scores_of
from deltapsl.rules_lib.aligning.facts import default_rules
from deltapsl.rules_lib.aligning.ontology import read_ontology
from deltapsl.rules_lib.aligning.subsumptions import subsumptions_of

from ..api.specs import rules_file_text
from ..support.atomic import staged_file
from ..support.errors import log
from .jobs import embedding_of, finish, job_of


def align_command(arguments: Namespace) -> int:
    inputs = [arguments.left, arguments.right, *filter(None, [arguments.rules, arguments.reference])]
    with job_of(arguments, inputs) as job:
        rules = rules_file_text(arguments.rules) if arguments.rules else default_rules()
        job.step("read")
        left, right = read_ontology(arguments.left), read_ontology(arguments.right)
        reference = reference_for(left, right, arguments.reference) if arguments.reference else {}
        result = solved(left, right, rules, reference, embedding_of(arguments), job, arguments.rules)
    matches = best_matches(result, 0.5 if arguments.threshold is None else arguments.threshold)
    # A user's own rules say all that is to be found.
    placed = subsumptions_of(left, right, matches, arguments.subsumptions or ("none" if arguments.rules else "auto"))
    relations = {pair: relation for pair, (relation, _) in placed.items()}
    with staged_file(arguments.output) as file:
        file.write(
            alignment_xml(left, right, matches | {pair: value for pair, (_, value) in placed.items()}, relations)
        )
    code = finish(result, arguments)
    sizes = f"{len(left.kinds):,} and {len(right.kinds):,} classes and properties"
    log.info(f"{len(matches) + len(placed)} correspondence(s), of which {len(placed)} subsumption(s), between {sizes}")
    for line in scores_of(dict.fromkeys(matches, "=") | relations, reference) if reference else ():
        log.info(line)
    return code
