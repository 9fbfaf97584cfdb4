"""Seeded edits, made both to a config and to whatever follows it."""

import itertools
import random

from tests.random_models import ARITIES, CONSTANTS, random_model

# With these, every model has one optimum, so that values can be compared.
PRIORS = ["0.2: !P(Z) ^2", "0.2: !Q(Z, W) ^2"]
SETS_AND_FUNCTIONS = [
    "2: @Equal({A.D}, {B.E}) & C(A) & C(B) -> Q(A, B) ^2",
    "1.5: Q({A.D}, {B.D}) & E(A, B) -> Q(A, B) ^2",
    "1: P(A) & E(A, B) -> Q({A.D} + {A.E}, {B.D})",
    "3: @Levenshtein(A.Name, B.Name, 0.4) -> Q(A, B) ^2",
    "2: D(A, B) & @Cosine(A.Name, B.Name) -> Q(A, B) ^2",
    "1: Q(A, B) & C(A) & C(B) -> @Jaccard({Y : Name(A, Y)}, {Y : Name(B, Y)}) ^2",
    "1: E(A, B) & @Dice(A.Name, B.Name) -> P(A)",
]
OF_ONE_SHAPE = [f"{weight}: D(A, '{one}') -> Q(A, '{other}') ^2" for weight, one, other in ("1ab", "2bc", "3ca")]
NAMES = ["red fox", "red box", "blue fox", "old red fox", "blue"]


class Edits:
    """Each method gives calls of `LiveModel`, as a name, arguments and keywords, and applies them to its own facts."""

    def __init__(self, seed, open_world, with_sets):
        self._rng = rng = random.Random(seed)
        self._open_world, config = open_world, random_model(seed, open_world)
        self.rules = config["rules"][:2] + config["rules"][4:] + OF_ONE_SHAPE[:2]
        self._spare = OF_ONE_SHAPE[2:] + [
            rule.replace("A", "AA").replace("B", "BB").replace("X", "XX")
            for rule in random_model(seed + 1000, open_world)["rules"][4:]
            if set(rule) & set("ABX")  # a rule without variables could repeat one that the model has
        ]
        self.arities = {**ARITIES, "Every": 1, "Name": 2}
        self.facts = {name: {} for name in self.arities}  # a target has the value None
        for key, spec in config["predicates"].items():
            own = self.facts[name := key.partition("/")[0]]
            own |= {tuple(row[: self.arities[name]]): [*row, 1.0][self.arities[name]] for row in spec["observations"]}
            own |= dict.fromkeys(map(tuple, spec.get("targets", [])))
        self._constants, self._drops = list(CONSTANTS), seed % 3 == 1
        self.is_plain = not (with_sets or self._drops)  # so that the brute-force grounder takes it
        if with_sets:
            self.facts["Name"] = {(each, rng.choice(NAMES)): 1.0 for each in CONSTANTS}
            chosen = rng.sample(SETS_AND_FUNCTIONS, 5)
            self.rules, self._spare = chosen[:3] + self.rules, chosen[3:] + self._spare

    def config(self):
        predicates = {}
        for name, facts in self.facts.items():
            spec = {"observations": [[*key, value] for key, value in facts.items() if value is not None]}
            if name in "PQ":
                spec["targets"] = [list(key) for key, value in facts.items() if value is None]
                spec["open-world" if self._open_world else "force-open"] = True
            predicates[f"{name}/{self.arities[name]}"] = spec
        return {"rules": PRIORS + self.rules, "predicates": predicates, "options": {"pam.throw": not self._drops}}

    def next(self):
        kinds = [self._observe] * 3 + [self._remove, self._remove, self._to_target, self._add_constant]
        kinds += [self._remove_constant, self._reweigh, self._add_rule, self._remove_rule]
        return [call for kind in self._rng.choices(kinds, k=self._rng.randint(1, 3)) for call in kind()]

    def _key(self, name):
        key = self._rng.choices(self._constants, k=self.arities[name])
        return (key[0], self._rng.choice(NAMES)) if name == "Name" else tuple(key)

    def _observe(self):
        name = self._rng.choice([name for name, facts in self.facts.items() if facts])
        rows = {self._key(name): self._rng.choice([0.0, 1.0, 0.4, 0.85]) for _ in range(self._rng.randint(1, 3))}
        self.facts[name] |= rows
        yield "add_data", (name,), {"observations": [(*key, value) for key, value in rows.items()]}

    def _to_target(self):
        key = self._key(name := self._rng.choice("PQ"))
        self.facts[name][key] = None
        yield "add_data", (name,), {"targets": [key]}

    def _remove(self):
        name = self._rng.choice(["C", "D", "E", "Name", *"PQ" * (self._open_world or self._drops)])
        yield from self._without(name, self._rng.sample(list(self.facts[name]), min(2, len(self.facts[name]))))

    def _without(self, name, keys):
        self.facts[name] = {key: value for key, value in self.facts[name].items() if key not in keys}
        yield "remove_data", (name, keys), {}

    def _add_constant(self):
        if (new := self._rng.choice("uv")) not in self._constants:
            self._constants.append(new)
            self.facts["D"][new, "a"] = 1.0
            yield "add_data", ("D",), {"observations": [(new, "a")]}
            for name in () if self._open_world else "PQ":
                keys = [key for key in itertools.product(self._constants, repeat=ARITIES[name]) if new in key]
                self.facts[name] |= dict.fromkeys(keys)
                yield "add_data", (name,), {"targets": keys}

    def _remove_constant(self):
        if spare := self._constants[3:]:  # rules name the first three
            self._constants.remove(gone := self._rng.choice(spare))
            for name, facts in self.facts.items():
                yield from self._without(name, [key for key in facts if gone in key])

    def _reweigh(self):
        place, weight = self._rng.randrange(len(self.rules)), self._rng.choice([0.0, 0.5, 4.0])
        if self.rules[place].partition(": ")[0].replace(".", "").isdigit():
            rule, self.rules[place] = self.rules[place], f"{weight}: {self.rules[place].partition(': ')[2]}"
            yield "set_weight", (self._rng.choice([rule, len(PRIORS) + place]), weight), {}

    def _add_rule(self):
        if self._spare:
            self.rules.append(self._spare.pop(self._rng.randrange(len(self._spare))))
            yield "add_rule", (self.rules[-1],), {}

    def _remove_rule(self):
        self._spare.append(self.rules.pop(self._rng.randrange(len(self.rules))))
        yield "remove_rule", (self._spare[-1],), {}
