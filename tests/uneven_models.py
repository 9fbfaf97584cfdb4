"""Seeded models with uneven weights, crowds and chains. Each is grounded here too, and solved by Clarabel."""

import clarabel
import numpy as np
import scipy.sparse as sparse

WEIGHT_RANGES = [(0.01, 1e4), (0.01, 1e4), (0.1, 10), (1e-3, 1e6), (1e-4, 1e9)]


class Uneven:
    """With squared priors there is one optimum. Every hard rule holds when all values are 0.25."""

    def __init__(self, seed, crowds=(300, 12_000), chains=(20, 100, 600), squared_priors=True):
        self._squared_priors = squared_priors
        self.rng = rng = np.random.default_rng(seed)
        self._range = WEIGHT_RANGES[seed % len(WEIGHT_RANGES)]
        self.config, self.atoms, self._rows = {"rules": [], "predicates": {}}, [], []
        graph = self._graph(int(rng.choice([12, 60, 180])))
        parts = [graph]
        if rng.random() < 0.5:
            parts.append(self._chain(int(rng.choice(chains))))
        if rng.random() < 0.4:
            parts.append(self._crowd(int(rng.choice(crowds, p=[0.75, 0.25]))))
        for part in parts[1:]:
            if rng.random() < 0.6:  # a weak link, which makes one component of both
                self._implies([part], rng.choice(graph[:2], len(part)), self._range[0], squared=True)

    def _weight(self):
        return float(f"{np.exp(self.rng.uniform(*np.log(self._range))):.3g}")

    def _unknowns(self, name, count):
        first = len(self.atoms)
        self.atoms += [(name, f"{name.lower()}{at}") for at in range(count)]
        self.config["predicates"][f"{name}/1"] = {"targets": [[key] for _, key in self.atoms[first:]]}
        ids = np.arange(first, first + count)
        self._rule(f"!{name}(A)", min(self._weight(), self._weight()), self._squared_priors, [ids], [1], 0)
        return ids

    def _facts(self, columns, values):
        name = f"O{len(self.config['predicates'])}"
        keys = zip(*([self.atoms[at][1] for at in column] for column in columns))
        self.config["predicates"][f"{name}/{len(columns)}"] = {"observations": [[*k, v] for k, v in zip(keys, values)]}
        return name

    def _rule(self, text, weight, squared, columns, slopes, offsets):
        text = f"{text} ." if weight is None else f"{weight:g}: {text}{' ^2' * squared}".replace("e+", "e")
        self.config["rules"].append(text)
        sides = [1, -1] if " = " in text else [1]
        for sign in sides:
            self._rows.append((weight, squared, np.array(columns), sign * np.array(slopes), sign * np.array(offsets)))

    def _implies(self, body, head, weight, squared, fuzzy=False):
        *body, head = columns = np.unique([*body, head], axis=1)
        values = self.rng.uniform(0.6, 1, len(head)).round(2) if fuzzy else np.ones(len(head))
        names = [f"{self.atoms[column[0]][0]}({variable})" for column, variable in zip(columns, "ABC")]
        text = f"{self._facts(columns, values.tolist())}({', '.join('ABC'[: len(columns)])})"
        text += f" & {' & '.join(names[:-1])} -> {names[-1]}"
        self._rule(text, weight, squared, columns, [1] * len(body) + [-1], values - len(body))

    def _evidence(self, ids, share, up):
        ids = self.rng.choice(ids, max(1, int(share * len(ids))), replace=False)
        values = self.rng.uniform(0.05, 1, len(ids)).round(3)
        atom, fact = f"{self.atoms[ids[0]][0]}(A)", f"{self._facts([ids], values.tolist())}(A)"
        sign, squared = (1 if up else -1), bool(self.rng.random() < 0.7)
        self._rule(f"{atom} {'>=' if up else '<='} {fact}", self._weight(), squared, [ids], [-sign], sign * values)

    def _strength(self, hard=0.15):
        return None if self.rng.random() < hard else self._weight(), bool(self.rng.random() < 0.65)

    def _graph(self, count):
        ids, rng = self._unknowns("X", count), self.rng
        for up in (True, True, False):
            self._evidence(ids, 0.3, up)
        for width in rng.choice([2, 2, 3], rng.integers(2, 5)):
            *body, head = np.array([rng.choice(ids, width, replace=False) for _ in range(count)]).T
            self._implies(body, head, *self._strength(), fuzzy=bool(rng.random() < 0.5))
        if rng.random() < 0.5:
            groups = ids[: count // 8 * 4].reshape(4, -1)
            fact = self._facts(groups, [1.0] * groups.shape[1])
            text = f"X(A) + X(B) + X(C) + X(D) {rng.choice(['=', '<='])} {fact}(A, B, C, D)"
            self._rule(text, *self._strength(hard=0.5), groups, [1] * 4, -1)
        return ids

    def _chain(self, length):
        ids, strength = self._unknowns("Y", length), self._strength(hard=0.25)
        self._evidence(ids[:1], 1, up=True)
        self._implies([ids[:-1]], ids[1:], *strength)
        if self.rng.random() < 0.7:
            self._implies([ids[1:]], ids[:-1], *strength)
        return ids

    def _crowd(self, count):
        ids = self._unknowns("Z", count)
        self._evidence(ids, 0.9, up=True)
        self._implies([ids[::2]], ids[1::2], *self._strength())
        return ids

    def matrix(self):
        """The slopes, offsets and weights of all rows, and which are squared. A hard row weighs infinitely much."""
        parts = []
        for weight, squared, columns, slopes, offsets in self._rows:
            count = columns.shape[1]
            cells = (np.tile(np.arange(count), len(columns)), columns.ravel())
            block = sparse.csr_array((np.repeat(slopes, count) * 1.0, cells), (count, len(self.atoms)))
            each = (offsets * 1.0, np.inf if weight is None else weight, squared and weight is not None)
            parts.append((block, *(np.broadcast_to(value, count) for value in each)))
        blocks, *others = zip(*parts)
        return sparse.vstack(blocks, format="csr"), *map(np.concatenate, others)

    def values(self, result):
        found = {(name, key): value for name in result for key, value in result[name]}
        return np.array([found[atom] for atom in self.atoms])


def best_single_move(x, slopes, offsets, weights, squared):
    """The most that moving one atom gains, over the weight of its lightest row, without breaking a hard row."""
    entries, distances, soft = slopes.tocoo(), slopes @ x + offsets, weights < np.inf
    rows, atoms, lightest = entries.row, entries.col, np.full(len(x), np.inf)
    np.minimum.at(lightest, atoms, weights[rows])
    before, best = distances[rows].clip(min=0), 0.0
    for move in (-1, -0.3, -0.1, -0.03, 0.03, 0.1, 0.3, 1):
        after = (distances[rows] + entries.data * ((x + move).clip(0, 1) - x)[atoms]).clip(min=0)
        gains = np.where(soft, weights, 0)[rows] * (before - after) * np.where(squared[rows], before + after, 1)
        is_allowed = np.bincount(atoms, ~soft[rows] & (after > before), len(x)) == 0
        best = max(best, (np.bincount(atoms, gains, len(x)) / lightest)[is_allowed].max(initial=0))
    return best


def clarabel_values(slopes, offsets, weights, squared, unit):
    """With the weights in the given unit."""
    soft, size = weights < np.inf, slopes.shape[1]
    count, linear = int(soft.sum()), ~squared[soft]
    costs, slacks, atoms = weights[soft] / unit, sparse.eye_array(count, format="csr"), sparse.eye_array(size)
    layout = [[slopes[soft], -slacks], [slopes[~soft], None], [None, -slacks[linear]], [-atoms, None], [atoms, None]]
    limits = np.r_[-offsets[soft], -offsets[~soft], np.zeros(linear.sum() + size), np.ones(size)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, 400
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-14
    settings.static_regularization_constant = 1e-11
    found = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(np.r_[np.zeros(size), 2 * costs * ~linear])),
        np.r_[np.zeros(size), costs * linear],
        sparse.csc_matrix(sparse.block_array(layout)),
        limits,
        [clarabel.NonnegativeConeT(len(limits))],
        settings,
    ).solve()
    return np.array(found.x[:size]).clip(0, 1)


def distance_from_clarabel(x, slopes, offsets, weights, squared, tolerance):
    """The largest difference in a value.

    Clarabel has one tolerance for the whole program, and can lose a light rule beside one that is 1e10 times as
    heavy. So where it disagrees it tries other units, and then solves the disputed atoms with the rest fixed.
    """
    soft = weights[weights < np.inf]
    units, answers = np.geomspace(soft.min(), soft.max(), 5)[[2, 1, 3, 0, 4]], []
    for unit in units:
        answers.append(clarabel_values(slopes, offsets, weights, squared, unit))
        if (distance := np.abs(answers[-1] - x).max()) <= tolerance:
            return distance
    closest = min(answers, key=lambda each: np.abs(each - x).sum())
    disputed = np.abs(closest - x) > 0.1 * tolerance
    if disputed.all():
        return np.abs(closest - x).max()
    rows = np.diff(slopes[:, disputed].indptr) > 0
    offsets = (offsets + slopes[:, ~disputed] @ closest[~disputed])[rows]
    part = (slopes[rows][:, disputed], offsets, weights[rows], squared[rows])
    return distance_from_clarabel(x[disputed], *part, tolerance)
