"""Rules whose observations seem to have been computed from the labels of the learning split.

Held-back labels cannot show that, since they went into those observations too. But such a rule applies far more or
less often to the labelled targets than to those of inference. No label of the inference phase is read.
"""

import contextlib
import math

import numpy as np

from ..backends.registry import open_backend
from ..data.database import Database
from ..data.guesses import Guesses
from ..data.instance import Instance
from ..datalog.translation import translate
from ..datalog.views import Delta, views_of
from ..grounding.jobs import sampled_size
from ..inference.settings import Settings
from ..inference.stages import load_instance
from ..model.potential import Family, Role
from ..model.schema import ModelSpec
from ..support.arrays import Array
from ..support.errors import InputError, TooLargeError
from ..support.limits import Limits, OutOfRoom, OutOfTime
from ..support.progress import Stopwatch

_UNLIKE = 2.0  # times as many ground rules for each target
_FEW = 100, 1_000  # Among so few ground rules such a ratio may be chance. Between these, it is a tenth of the targets
_MOST_PAIRS = 0.4  # of all combinations of their constants, which targets that are a whole product have


def leaking_rules(spec: ModelSpec, learning: Instance, settings: Settings, limits: Limits, watch: Stopwatch) -> Array:
    """A mask of the rules that are to keep their written share."""
    is_held, warnings = np.zeros(len(learning.rules), bool), learning.warnings
    try:
        inference = load_instance(spec, "infer", settings.distance, limits, Guesses(), watch, rules_phase="learn")
        with watch.stage("ground"):
            before, after = (_ground_rules(each, settings, limits) for each in (learning, inference))
    except (InputError, TooLargeError) as error:
        warnings.add(f"learning has not looked for leaks, since the data for inference is unusable: {error.cause}")
        return is_held
    except (OutOfRoom, OutOfTime):
        return is_held
    databases, families = (learning.database, inference.database), {each.rules: each for each in learning.families}
    unlike, few = [], np.clip(learning.database.size / 10, *_FEW)
    for rules in (each for each in before if each in after and max(before[each], after[each]) > few):
        if densities := _unlike_densities(families[rules], (before[rules], after[rules]), databases):
            unlike.append(families[rules])
            text = "this rule has {:.2g} ground rules for each target in learning, and {:.2g} in inference".format
            why = "its observations may have been computed from the labels, so it keeps its written share of the weight"
            warnings.add(f"{text(*densities)}; {why}", learning.rules[rules[0]].location)
    # Similarities are computed together, and most of them show no such sign.
    if any(_shared_relations(each, *databases) for each in unlike):
        for family in (each for each in learning.families if each not in unlike and not each.hard):
            if names := _shared_relations(family, *databases):
                unlike.append(family)
                why = "like a relation that seems to hold the labels, so this rule keeps its written share too"
                warnings.add(f"{names[0]} is the same in both phases, {why}", learning.rules[family.rules[0]].location)
    # A rule without ground rules could take any weight from the others, and so raise the part that the held ones play.
    idle = [rules for rules, count in before.items() if unlike and not count]
    is_held[[rule for rules in (*(each.rules for each in unlike), *idle) for rule in rules]] = True
    return is_held


def _ground_rules(instance: Instance, settings: Settings, limits: Limits) -> dict[tuple[int, ...], float]:
    """By family, from samples of the joins."""
    views = views_of(instance).at(delta=Delta.everything(instance.database.size))
    with contextlib.closing(open_backend(settings.backend, limits)) as backend:
        return {
            family.rules: sum(sampled_size(job, backend) for job in translate(family, views, None, False))
            for family in instance.families
            if _can_count(family, instance.database)
        }


def _can_count(family: Family, database: Database) -> bool:
    """It must read observations. Its ground rules must not wait for functions, or for atoms to be created."""
    terms = [(term, database.predicates[term.predicate]) for term in family.potential.terms]
    waits = any(
        own.definition or (own.open_world and (term.role is not Role.LOOKUP or term.may_raise)) for term, own in terms
    )
    is_plain = not (family.hard or family.potential.has_sums or waits)
    return is_plain and any(own.name not in database.unknown for _, own in terms)


def _unlike_densities(
    family: Family, counts: tuple[float, float], databases: tuple[Database, Database]
) -> tuple[float, float] | None:
    """Where the targets are all pairs, they outgrow any evidence. Then the counts for each constant must differ too."""
    names = {term.predicate for term in family.potential.terms}
    targets, constants, is_product = zip(*(_sizes(each, names) for each in databases))
    scales = [targets, *[constants] * all(is_product)] if all(targets) else [[len(each.symbols) for each in databases]]
    densities = [(counts[0] / max(1, sizes[0]), counts[1] / max(1, sizes[1])) for sizes in scales]
    is_unlike = all(one > _UNLIKE * two for one, two in densities) or all(two > _UNLIKE * one for one, two in densities)
    return densities[0] if is_unlike else None


def _sizes(database: Database, names: set[str]) -> tuple[int, int, bool]:
    """The number of some predicates' targets and of their constants, and whether those are most of all pairs."""
    keys = [atoms.targets.keys for name, atoms in database.unknown.items() if name in names]
    constants = [[len(database.symbols.distinct(column)) for column in each] for each in keys]
    count = sum(each.shape[1] for each in keys)
    return count, sum(map(sum, constants)), count >= _MOST_PAIRS * sum(map(math.prod, constants))


def _shared_relations(family: Family, learning: Database, inference: Database) -> list[str]:
    """The observations by which it relates unknown atoms, if they were not computed anew for learning."""
    names = [term.predicate for term in family.potential.terms]
    closed = [name for name in names if name not in learning.unknown and name in inference.observed]
    pairs = [(name, learning.observed[name], inference.observed[name]) for name in closed]
    shared = [
        name
        for name, one, two in pairs
        if len(one.keys) > 1 and len(one) and np.array_equal(np.sort(one.values), np.sort(two.values))
    ]
    return shared if len(names) - len(closed) > 1 else []
