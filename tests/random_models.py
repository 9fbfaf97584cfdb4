"""Seeded models that mix every construct of the language."""

import itertools
import random

CONSTANTS = ["a", "b", "c", "10", "9"]
ARITIES = {"C": 1, "D": 2, "E": 2, "P": 1, "Q": 2}
ARITHMETIC = [
    "Q(A, +B) <= 1",
    "Q(A, +B) = 1 {B: C(B) | D(A, B)}",
    "Q(A, +B) / |B| >= P(A) {B: !C(B) & (A != B)}",
    "Q(+A, +B) <= 0.2 * |A| {A: C(A)} {B: B % 'c'}",
    "P(A) = Q(A, A)",
    "Q(A, B) = Q(B, A)",
    "Q(A, B) + Q(B, X) + (A % X) <= 1.2",
    "2 * P(A) - 0.5 * P(B) <= D(A, B) + 0.5",
    "P(A) >= D(A, +B) / @Max[2, |B|]",
    "P(+A) + Q('a', +B) <= @Min[|A|, 2]",
    "P('a') + P('b') >= 0.5",
    "Q(A, B) + (A == B) >= 0.3",
    "Q(A, +B) >= 0.7 * C(A) {B: E(A, B)}",
    "Q(A, B) <= P(A)",
    "P(A) + Q(A, +B) <= 1.5",
    "Q(A, +B) = P(A)",
    "Q(A, +B) = 1 {B: E(A, B) | D(A, B)}",
]
# With open-world predicates these bind nothing, and are refused.
NEED_LISTS = {ARITHMETIC[1], ARITHMETIC[11]}


def _logical(rng):
    def atom(name, variables):
        arguments = [rng.choice(variables) if rng.random() < 0.9 else "'a'" for _ in range(ARITIES[name])]
        return f"{name}({', '.join(arguments)})", [each for each in arguments if each != "'a'"]

    body = [atom(rng.choice("CDEPQQ"), "ABX") for _ in range(rng.randint(1, 3))]
    bound = [variable for _, variables in body for variable in variables] or ["'b'"]
    literals = [text for text, _ in body]
    if rng.random() < 0.3:
        literals.append("!" + atom(rng.choice("CDP"), bound)[0])
    if rng.random() < 0.4:
        literals.append(
            f"{rng.choice(['', '!'])}({rng.choice(bound)} {rng.choice(['!=', '%', '=='])} {rng.choice(bound)})"
        )
    heads = [rng.choice(["", "", "!"]) + atom(rng.choice("PQQD"), bound)[0] for _ in range(rng.choice([1, 1, 2]))]
    return f"{' & '.join(literals)} -> {' | '.join(heads)}"


def random_model(seed, open_world=False):
    rng = random.Random(seed)
    predicates = {}
    for name, arity in ARITIES.items():
        observations, targets = [], []
        for key in itertools.product(CONSTANTS, repeat=arity):
            value = rng.choice([0.0, 1.0, 1.0, round(rng.uniform(0.05, 0.95), 2)])
            if rng.random() < (0.15 if name in "PQ" else 0.55):
                observations.append([*key, value])
            elif name in "PQ":
                targets.append(list(key))
        unknowns = {} if name not in "PQ" else {"open-world": True} if open_world else {"targets": targets}
        predicates[f"{name}/{arity}"] = {"observations": observations, **unknowns}
    predicates["Every/1"] = {"observations": [[each] for each in CONSTANTS]}

    arithmetic = [each for each in ARITHMETIC if not (open_world and each in NEED_LISTS)]
    statements = [_logical(rng) for _ in range(3)] + rng.sample(arithmetic, 2)
    rules = ["1.5: D(A, B) -> Q(A, B) ^2", "0.7: C(A) & E(A, B) -> P(B)", "0.11: !Q(B, X) ^2", "0.13: !P(X)"]
    for number, statement in enumerate(statements):
        for name in "ABX":  # so that no rule repeats another
            statement = statement.replace(name, f"{name}{number}")
        text, brace, filters = statement.partition(" {")
        weighted = f"{rng.choice([0.3, 1, 2.5, 10])}: {text}{rng.choice(['', ' ^2'])}"
        rules.append((f"{text} ." if rng.random() < 0.15 else weighted) + brace + filters)
    return {"rules": rules, "predicates": predicates}
