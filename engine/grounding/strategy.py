"""Which families are grounded in full up front, and which only where violated."""

from collections.abc import Mapping

from ..backends.base import Backend
from ..data.instance import Instance
from ..datalog.translation import Job
from ..model.potential import Family, Role
from ..support.errors import TooLargeError
from ..support.limits import Limits, OutOfRoom, size_text
from .jobs import sampled_size
from .transitivity import closure_rows

# Up to this many rows, holding them all costs less than any round of lazy grounding would.
_ALWAYS_EAGER = 500_000
# Where rules push this share of the atoms above 0, most rows will be needed, unless there are many for each atom.
_MANY_PUSHED, _ROWS_PER_ATOM = 0.25, 20
_SAMPLE_ABOVE = 20_000_000
# Sizes are estimates, so eager grounding may plan on only this share of the free memory.
_SAFE_SHARE = 0.5
_LEAST_DISK_BYTES, _DUAL_BYTES = 1, 8  # for a row


def bytes_per_row(family: Family, instance: Instance) -> int:
    """A row holds its atoms, offset, dual, anchor and step. A row of one atom takes more, to be sorted and folded."""
    width = sum(term.predicate in instance.database.unknown for term in family.potential.terms)
    return 100 if width == 1 else 32 + 4 * width


def has_open_world(family: Family, instance: Instance) -> bool:
    return any(instance.database.predicates[term.predicate].open_world for term in family.potential.terms)


def too_large(family: Family, rows: float, instance: Instance, limits: Limits, lazy: bool) -> TooLargeError:
    rule = instance.rules[family.rules[0]]
    size = size_text(rows * bytes_per_row(family, instance))
    cause = f"`{rule.text}` has about {rows:.2g} ground rules ({size}); the limit is {size_text(limits.memory)}"
    fix = "narrow the rule with another body atom, or raise --memory-limit"
    return TooLargeError(cause, rule.location, fix if lazy else f"try --grounding lazy, {fix}")


def choose_eager(
    jobs: Mapping[Family, list[Job]],
    mode: str,
    instance: Instance,
    backend: Backend,
    limits: Limits,
    is_keyed: bool,
    shares: int,
) -> set[Family]:
    room = shares * limits.memory_left
    sizes = {family: _size(own, family, instance, backend, room) for family, own in jobs.items()}
    if mode == "eager":
        sizes = {family: max(rows, closure_rows(family, instance.database)) for family, rows in sizes.items()}
    needs = {family: rows * bytes_per_row(family, instance) for family, rows in sizes.items()}
    pinned = {family: need * (is_keyed or can_repeat(family, instance)) for family, need in needs.items()}
    if mode == "eager":
        if sum(pinned.values()) > room:
            largest = max(pinned, key=pinned.__getitem__)
            raise too_large(largest, sizes[largest], instance, limits, lazy=False)
        if sum(needs.values()) > room:
            _check_disk(sizes, instance, limits, shares)
        return set(jobs)
    eager, most = set(), _most_eager(sizes, instance)
    for family in sorted(jobs, key=pinned.__getitem__):
        if pinned[family] <= max(0, _SAFE_SHARE * room) and (sizes[family] <= most or has_open_world(family, instance)):
            eager.add(family)
            room -= int(pinned[family])
    return eager


def _check_disk(sizes: Mapping[Family, float], instance: Instance, limits: Limits, shares: int) -> None:
    """Refuse at once what could not fit on the disk however well it packed."""
    from ..support.scratch import folder_of, free_space

    needs = {family: rows * (_LEAST_DISK_BYTES if family.squared else _DUAL_BYTES) for family, rows in sizes.items()}
    if (need := sum(needs.values()) / shares) > limits.memory + (
        free := free_space(folder := folder_of(limits.scratch))
    ):
        family = max(needs, key=needs.__getitem__)
        rule = instance.rules[family.rules[0]]
        cause = (
            f"`{rule.text}` has about {sizes[family]:.2g} ground rules, so {folder} needs at least {size_text(need)}"
        )
        fix = "try --grounding lazy, narrow the rule with another body atom, or name a larger disk with --scratch"
        raise TooLargeError(f"{cause}, and has {size_text(free)} free", rule.location, fix)


def fits(jobs: list[Job], family: Family, instance: Instance, backend: Backend, limits: Limits) -> bool:
    room, each = limits.memory_left, bytes_per_row(family, instance)
    if sum(job.rows for job in jobs) * each <= room / 10:
        return True
    return _size(jobs, family, instance, backend, room) * each <= _SAFE_SHARE * room


def _size(jobs: list[Job], family: Family, instance: Instance, backend: Backend, room: int) -> float:
    """The number of rows. The planner's estimate runs high, so a sample is run where memory may be short."""
    rows = sum(job.rows for job in jobs)
    if rows > _SAMPLE_ABOVE or rows * bytes_per_row(family, instance) > room / 10:
        try:
            return sum(sampled_size(job, backend) for job in jobs)
        except OutOfRoom:
            pass
    return rows


def _most_eager(sizes: Mapping[Family, float], instance: Instance) -> float:
    """The most rows for which a family is grounded in full at once. Larger ones start lazily."""
    unknown, pushed = instance.database.unknown, 0.0
    for family, rows in sizes.items():
        potential = family.potential
        terms = [term for term in potential.terms if term.predicate in unknown]
        if not (potential.equality and potential.constant != 0) and any(term.may_raise for term in terms):
            continue
        pushed += sum(len(unknown[term.predicate].ids) if term.role is Role.SUM else rows for term in terms)
    atoms = instance.database.size
    return max(_ALWAYS_EAGER, atoms * (_ROWS_PER_ATOM if pushed >= _MANY_PUSHED * atoms else 0))


def chains_atoms(family: Family, instance: Instance) -> bool:
    """Whether its open-world atoms lead to more of them. In full, it would create every atom that it can reach."""
    terms = [term for term in family.potential.terms if term.predicate in instance.database.unknown]
    has_heads = any(term.may_lower and term.role is not Role.JOIN for term in terms)
    return has_open_world(family, instance) and len(terms) > 1 and has_heads


def can_repeat(family: Family, instance: Instance) -> bool:
    """Whether even eager queries may give one ground rule twice."""
    return has_open_world(family, instance) or any(term.of_sets for term in family.potential.terms)


def needs_keys(family: Family, instance: Instance) -> bool:
    """Whether eager queries must return the variables' constants: to name a broken hard rule, or to drop repeats."""
    return family.hard or can_repeat(family, instance)
