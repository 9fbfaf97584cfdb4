"""OWL and RDF ontologies as facts for the alignment rules, and alignments in the OAEI format."""

from collections.abc import Iterable

from deltapsl.api.model import Model
from deltapsl.support.limits import available_threads

from .aligning.align import matches_of
from .aligning.alignments import alignment_xml, read_alignment
from .aligning.facts import EXCLUSIVE, default_rules, facts_of
from .aligning.ontology import Ontology, Pair, read_ontology

__all__ = ["Ontology", "alignment_model", "alignment_xml", "matches_of", "read_alignment", "read_ontology"]


def alignment_model(
    left: Ontology, right: Ontology, rules: str | None = None, truth: Iterable[Pair] | None = None
) -> Model:
    """Entities are prefixed with 1 or 2, since both ontologies may use one URI. With `truth`, it can learn."""
    model = Model(rules := default_rules() if rules is None else rules, {"eval.closetruth": True})
    for name, rows in facts_of(left, right, rules, None, available_threads(), lambda _: None):
        model.add_predicate(name, 2, observations=rows)
    pairs = None if truth is None else [("1" + one, "2" + other) for one, other in truth]
    return model.add_predicate(
        "Same", 2, open_world=True, properties=EXCLUSIVE, evaluators=["DiscreteEvaluator"], truth=pairs
    )
