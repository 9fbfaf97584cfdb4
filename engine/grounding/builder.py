"""Turning one family's Datalog answers into rows of the ground program, each ground rule once."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from deltapsl.grammar.printer import quote

from ..data.index import KeyIndex, first_sights, index_of
from ..data.instance import Instance
from ..datalog.bodies import RULE, VIOLATED
from ..datalog.syntax import Answer
from ..datalog.views import MISSING, Pattern
from ..model.potential import CheckedRule, Family, Role, Term
from ..program.blocks import HARD_TOLERANCE, Block, Kind, blocks_from_columns, blocks_from_entries
from ..program.ground_program import GroundProgram
from ..program.stored_block import StoredBlock, key_columns
from ..support.arrays import Array, Columns
from ..support.errors import InfeasibleError, InputError
from .differences import opposite_signs
from .retraction import columns_of, retract

# Sees each block as it is added. The block's tags are its places in the columns, which hold the variables' constants.
Observer = Callable[[Family, Block, Columns], None]
Create = Callable[[str, Array], Array]  # gives ids to open-world atoms, from their predicate and their keys


class NeedsKeys(Exception):
    """A ground rule must be named in a message, but its query did not return the variables' constants."""


class RowBuilder:
    def __init__(
        self, family: Family, instance: Instance, program: GroundProgram, keeps_keys: bool, observer: Observer | None
    ) -> None:
        """With `keeps_keys`, the rows have their family as their owner and their keys as tags."""
        self.family, self.program = family, program
        self._instance, self._observer = instance, observer
        potential = family.potential
        self._key = [RULE] * bool(potential.parameters or not potential.variables) + list(potential.variables)
        self._open = {
            at: each for at, each in enumerate(potential.terms) if each.predicate in instance.database.unknown
        }
        self._opposed = opposite_signs(family, instance)
        self._held: KeyIndex | None = None
        self._earlier: list[StoredBlock] = []  # their keys are read only when an answer has rows
        self._counts_earlier = self._has_dropped = False
        # A sum over open-world atoms gains terms as they appear, and its row is then replaced.
        sums = [each for each in self._open.values() if each.role is Role.SUM]
        self._grows = any(self._is_open_world(each) and not each.enumerated for each in sums)
        self._lengths = np.empty(0, np.int64)
        self.owner = instance.families.index(family) if keeps_keys or self._grows else None
        hard_kind = Kind.EQUAL if potential.equality else Kind.AT_MOST
        self.kind = hard_kind if family.hard else Kind.SQUARED if family.squared else Kind.HINGE

    @property
    def remembers(self) -> bool:
        return self._held is not None

    def bytes_to_remember(self, answer: Answer) -> int:
        return 0 if self._held is None else self._held.bytes_to_grow(len(answer["row"]["#offset"]))

    def remember(self, earlier: bool) -> None:
        """From now on, drop the ground rules that come again. `earlier` counts those that another builder added."""
        if self._held is None:
            self._held = KeyIndex(len(self._key))
        if earlier and self.owner is not None and not self._counts_earlier:
            self._earlier, self._counts_earlier = self.program.owned_by(self.owner), True

    def into(self, program: GroundProgram) -> "RowBuilder":
        """A builder that goes on from here into another program, and leaves this one as it is."""
        if self.owner is not None and self.program.owned_by(self.owner):
            self.remember(earlier=True)
        self._recall()
        other = copy.copy(self)
        other.program, self._held = program, copy.deepcopy(self._held)
        return other

    def take(self, answer: Answer, create: Create) -> int:
        """Add the rows not held yet, and say how many."""
        self._refuse_zero_divisors(answer)
        rows = dict(answer["row"])
        count = len(rows["#offset"])
        if not count:
            return 0
        rows.setdefault(RULE, np.broadcast_to(np.int32(self.family.rules[0]), count))
        sums = {at: dict(answer[f"term{at}"]) for at, term in self._open.items() if term.role is Role.SUM}
        index = index_of(self._keys(rows)) if sums else None
        for summands in sums.values():
            assert index is not None
            summands["#row"] = index.find(self._keys(summands))
        chosen = self._listed(rows) & self._unseen(rows, sums)
        if not chosen.all():
            rows = _where(rows, chosen)
            sums = {at: _where(summands, chosen[summands["#row"]]) for at, summands in sums.items()}
            for summands in sums.values():
                summands["#row"] = (np.cumsum(chosen) - 1)[summands["#row"]]
        added = 0
        for block in self._blocks(rows, sums, create) if chosen.any() else ():
            block = self._checked(block, rows, sums)
            if self._observer and len(block):
                self._observer(self.family, block, rows)
            self.program.add(replace(block, tags=self._tags(rows, block)), self.owner)
            added += len(block)
        return added

    def _is_open_world(self, term: Term) -> bool:
        return self._instance.database.predicates[term.predicate].open_world

    def _keys(self, columns: Columns) -> Array:
        return np.array([columns[name] for name in self._key])

    def _tags(self, rows: Columns, block: Block) -> Array | None:
        if self.owner is None:
            return None
        variables = self.family.potential.variables
        return np.array([rows[name][block.tags] for name in variables], np.int32).reshape(len(variables), len(block))

    def _recall(self) -> None:
        while self._earlier and self._held is not None:
            block = self._earlier.pop().kept()
            self._held.add(key_columns(block, columns_of(self.family, self._key)))
            if self._grows:  # this may count too few summands, so that the row is replaced once more than it needs
                others = sum(term.role is not Role.SUM for term in self._open.values())
                self._lengths = np.append(self._lengths, block.each(np.count_nonzero(block.slopes, axis=0) - others))

    def _listed(self, rows: Columns) -> Array:
        listed = np.ones(len(rows["#offset"]), bool)
        for place, term in self._open.items():
            may_be_unlisted = self._is_open_world(term) or term.predicate in self._instance.closed_inputs
            if term.role is Role.LOOKUP and not may_be_unlisted:
                missing = rows[f"#id{place}"] == MISSING
                if missing.any():
                    row = int(missing.argmax())
                    location = self._rule(rows, row).location
                    if not self._instance.drop_missing:
                        cause = f"{self._atom(term, rows, row)} is neither observed nor a target"
                        fix = f"list it, add a body atom that rules it out, or declare {term.predicate} open-world"
                        raise InputError(f"this rule needs an unlisted atom: {cause}", location, fix)
                    self._instance.warnings.add(f"ground rules with an unlisted {term.predicate} are dropped", location)
                    listed &= ~missing
        return listed

    def _unseen(self, rows: Columns, sums: dict[int, Columns]) -> Array | bool:
        if self._held is None:
            return True
        self._recall()
        before, keys = len(self._held), self._keys(rows)
        numbers = self._held.add(keys)
        unseen = first_sights(numbers, before)
        if self._grows:
            lengths = sum(np.bincount(summands["#row"], minlength=len(numbers)) for summands in sums.values())
            self._lengths = np.concatenate([self._lengths, np.zeros(len(self._held) - before, np.int64)])
            grown = ~unseen & (lengths > self._lengths[numbers])
            retract(self.program, self.family, self._instance, Pattern(tuple(self._key), keys[:, grown]))
            unseen |= grown
            self._lengths[numbers[unseen]] = np.asarray(lengths)[unseen]
        return unseen

    def _blocks(self, rows: Columns, sums: dict[int, Columns], create: Create) -> Iterator[Block]:
        count = len(rows["#offset"])
        ids: dict[int, Array] = {}
        slopes: dict[int, Any] = {}
        for place, term in self._open.items():
            source = sums.get(place, rows)
            ids[place] = source["#id" if place in sums else f"#id{place}"]
            slopes[place] = rows.get(f"#slope{place}", term.coefficient)
            if self._is_open_world(term) and (missing := ids[place] == MISSING).any():
                ids[place] = ids[place].copy()
                ids[place][missing] = create(
                    term.predicate, np.array([source[name][missing] for name in term.arguments])
                )
        if self._opposed:
            self._warn_of_both_signs(ids, rows, sums)
        rules = rows[RULE] if len(self.family.rules) > 1 else rows[RULE][:1]
        tags = np.arange(count) if self.family.hard or self.owner is not None or self._observer else None
        bare = Block(self.kind, np.empty((0, count), np.int32), np.empty((0, 1)), rows["#offset"], rules, tags)
        if not ids:
            return iter([bare])
        if not self.family.potential.has_sums:
            return blocks_from_columns(
                replace(bare, atoms=np.array([*ids.values()]), slopes=np.array([*slopes.values()])[:, None])
            )
        places = [sums[place]["#row"] if place in sums else np.arange(count) for place in ids]
        slope = np.concatenate([np.broadcast_to(each, count)[at] for each, at in zip(slopes.values(), places)])
        atom = np.concatenate([*ids.values()])
        return blocks_from_entries(bare, np.concatenate(places)[atom >= 0], atom[atom >= 0], slope[atom >= 0])

    def _warn_of_both_signs(self, ids: dict[int, Array], rows: Columns, sums: dict[int, Columns]) -> None:
        for pair in self._opposed:
            one, other = sorted(pair, key=sums.__contains__, reverse=True)
            places = sums[one]["#row"] if one in sums else np.arange(len(ids[one]))
            if other in sums:
                entries = [sums[at]["#row"].astype(np.int64) << 32 | ids[at].view(np.uint32) for at in (one, other)]
                is_both = np.isin(*entries)
            else:
                is_both = ids[one] == ids[other][places]
            for row in places[is_both & (ids[one] >= 0)][:1]:
                text = "an atom with both signs has its coefficients added; LINQS PSL drops such a ground rule"
                self._instance.warnings.add(text, self._rule(rows, row).location)
                self._opposed = []

    def _checked(self, block: Block, rows: Columns, sums: dict[int, Columns]) -> Block:
        """Without the rows that cost the same at any values. A hard row that cannot hold is an error."""
        least, most = block.range()
        if self.kind.is_hard:
            excess = np.maximum(least, 0) + (np.minimum(most, 0) if self.kind is Kind.EQUAL else 0)
            broken = np.abs(excess) > HARD_TOLERANCE
            if broken.any():
                self._refuse_broken(np.asarray(block.tags)[broken], np.abs(excess[broken]), block.width, rows, sums)
            # A breach within the tolerance comes from rounded data, so the row is shifted until it can hold.
            block = replace(block, offsets=block.offsets - excess)
        # A soft sum that has only observations so far still has open-world atoms at 0, so its cost counts.
        has_unknowns = block.width > 0 or (self._grows and not self.kind.is_hard)
        return block.where(((most > VIOLATED) | (self.kind is Kind.EQUAL)) & has_unknowns)

    def _refuse_broken(self, places: Array, excess: Array, width: int, rows: Columns, sums: dict[int, Columns]) -> None:
        if not width:
            has_unknown = np.zeros(len(rows["#offset"]), bool)
            for place in self._open:
                has_unknown[sums[place]["#row"] if place in sums else rows[f"#id{place}"] != -1] = True
            if has_unknown[places].any():
                location = self._rule(rows, places[0]).location
                self._instance.warnings.add("ground rules whose unknowns cancel are left out", location)
            places, excess = places[~has_unknown[places]], excess[~has_unknown[places]]
        if len(places):
            rule = self._rule(rows, places[0])
            atoms = ", ".join(self._atom(term, rows, places[0]) for term in self.family.potential.terms)
            cause = f"the hard rule `{rule.text}` cannot hold for {atoms}: it is off by {excess[0]:.4g} at best"
            if width or not self._instance.drop_broken:
                fix = "correct those observations, or give the rule a weight"
                otherwise = "; the option deltapsl.observations.strict=false leaves such ground rules out" * (not width)
                raise InfeasibleError(cause, rule.location, fix + otherwise)
            if not self._has_dropped:
                self._has_dropped = True
                self._instance.warnings.add(
                    f"{cause}. Such ground rules have no unknown, and are left out", rule.location
                )

    def _refuse_zero_divisors(self, answer: Answer) -> None:
        if "zero" in answer and len(answer["zero"][RULE]):
            rows = answer["zero"]
            atoms = ", ".join(self._atom(term, rows, 0) for term in self.family.potential.terms)
            raise InputError(f"division by zero for {atoms}", self._rule(rows, 0).location, "divide by @Max[1, |X|]")

    def _rule(self, rows: Columns, row: int) -> CheckedRule:
        return self._instance.rules[rows[RULE][row]]

    def _atom(self, term: Term, rows: Columns, row: int) -> str:
        if any(name not in rows for name in term.fixed_variables):
            raise NeedsKeys
        text = self._instance.database.symbols.text
        arguments = (f"+{name}" if name in term.summed else quote(text(rows[name][row])) for name in term.arguments)
        return f"{term.predicate}({', '.join(arguments)})"


def _where(columns: Columns, chosen: Array) -> Columns:
    return {name: column[chosen] for name, column in columns.items()}
