"""Seeded models of many shapes. Each is grounded here too, so that `exact` can solve it."""

import numpy as np
import scipy.sparse as sparse

WEIGHT_RANGES = [(0.01, 1e4), (0.01, 1e4), (0.1, 10), (1e-3, 1e6), (1e-4, 1e9)]


class Drawn:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.config, self.atoms, self.listed, self._rows = {"rules": [], "predicates": {}}, [], np.empty(0), []

    def _targets(self, name, listed):
        first, keys = len(self.atoms), [f"{name.lower()}{at}" for at in range(len(listed))]
        self.atoms, self.listed = self.atoms + [(name, key) for key in keys], np.r_[self.listed, listed]
        rows = zip(keys, listed.tolist()) if listed.any() else zip(keys)
        self.config["predicates"][f"{name}/1"] = {"targets": list(map(list, rows))}
        return np.arange(first, len(self.atoms))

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

    def _implies(self, body, head, weight, squared, draw=np.ones):
        """`draw` gives the values of so many links."""
        *body, head = columns = np.unique([*body, head], axis=1)
        values = draw(len(head))
        names = [f"{self.atoms[column[0]][0]}({variable})" for column, variable in zip(columns, "ABC")]
        text = f"{self._facts(columns, values.tolist())}({', '.join('ABC'[: len(columns)])})"
        text += f" & {' & '.join(names[:-1])} -> {names[-1]}"
        self._rule(text, weight, squared, columns, [1] * len(body) + [-1], values - len(body))

    def _bound(self, ids, values, sign, weight, squared):
        """The atoms are to be at least the values if the sign is 1, and at most if it is -1."""
        atom, fact = f"{self.atoms[ids[0]][0]}(A)", f"{self._facts([ids], values.tolist())}(A)"
        self._rule(f"{atom} {'>=' if sign > 0 else '<='} {fact}", weight, squared, [ids], [-sign], sign * values)

    def _sums(self, groups, relation, weight, squared):
        """Each column's atoms are to add up to 1."""
        variables = "ABCD"[: len(groups)]
        total = " + ".join(f"{self.atoms[groups[0, 0]][0]}({each})" for each in variables)
        fact = self._facts(groups, [1.0] * groups.shape[1])
        sign, text = -1 if relation == ">=" else 1, f"{total} {relation} {fact}({', '.join(variables)})"
        self._rule(text, weight, squared, groups, [sign] * len(groups), -sign)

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


class Uneven(Drawn):
    """Uneven weights, crowds and chains. With squared priors there is one optimum.

    Every hard rule holds when all values are 0.25.
    """

    def __init__(self, seed, crowds=(300, 12_000), chains=(20, 100, 600), squared_priors=True):
        super().__init__(seed)
        self._squared_priors, rng = squared_priors, self.rng
        self._range = WEIGHT_RANGES[seed % len(WEIGHT_RANGES)]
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
        ids = self._targets(name, np.zeros(count))
        self._rule(f"!{name}(A)", min(self._weight(), self._weight()), self._squared_priors, [ids], [1], 0)
        return ids

    def _evidence(self, ids, share, up):
        ids = self.rng.choice(ids, max(1, int(share * len(ids))), replace=False)
        values = self.rng.uniform(0.05, 1, len(ids)).round(3)
        squared = bool(self.rng.random() < 0.7)
        self._bound(ids, values, 1 if up else -1, self._weight(), squared)

    def _fuzzy(self, count):
        return self.rng.uniform(0.6, 1, count).round(2)

    def _strength(self, hard=0.15):
        return None if self.rng.random() < hard else self._weight(), bool(self.rng.random() < 0.65)

    def _graph(self, count):
        ids, rng = self._unknowns("X", count), self.rng
        for up in (True, True, False):
            self._evidence(ids, 0.3, up)
        for width in rng.choice([2, 2, 3], rng.integers(2, 5)):
            *body, head = np.array([rng.choice(ids, width, replace=False) for _ in range(count)]).T
            self._implies(body, head, *self._strength(), self._fuzzy if rng.random() < 0.5 else np.ones)
        if rng.random() < 0.5:
            self._sums(ids[: count // 8 * 4].reshape(4, -1), rng.choice(["=", "<="]), *self._strength(hard=0.5))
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


class Tied(Drawn):
    """No squared prior, and round weights and values, so that optima tie. Paths, trees and grids hang on a graph.

    Every hard rule holds when all values are 0.25.
    """

    def __init__(self, seed, nodes=None, most_hanging=900):
        super().__init__(seed)
        rng = self.rng
        self._share_squared, self._share_listed = rng.choice([0, 0.5, 1]), rng.choice([0, 0, 0.5])
        self._weights = [[1], [1, 2], [0.1, 0.2, 0.3, 1], [0.01, 1, 1, 100]][rng.integers(4)]
        graph = self._graph(nodes or int(rng.choice([8, 24, 80, 400])))
        for name, shape in (("P", path), ("T", tree), ("G", grid)):
            if rng.random() < 0.45:
                self._hang(
                    name, shape(int(rng.choice([most_hanging // 100, most_hanging // 10, most_hanging])), rng), graph
                )

    def _strength(self, hard=0.0):
        if self.rng.random() < hard:
            return None, False
        return float(self.rng.choice(self._weights)), bool(self.rng.random() < self._share_squared)

    def _tenths(self, count, least=0):
        return self.rng.integers(least, 11, count) / 10

    def _unknowns(self, name, count):
        ids = self._targets(name, self._tenths(count) * (self.rng.random() < self._share_listed))
        if self.rng.random() < 0.2:
            self._rule(f"!{name}(A)", min(self._weights), False, [ids], [1], 0)
        return ids

    def _some(self, ids, share):
        return self.rng.choice(ids, max(1, int(share * len(ids))), replace=False)

    def _graph(self, count):
        """Links join nodes with near numbers, so that the exact solve of a large one is quick."""
        ids, rng = self._unknowns("X", count), self.rng
        for sign in (1, -1, rng.choice([1, -1])):
            chosen = self._some(ids, rng.choice([0.1, 0.4]))
            self._bound(chosen, self._tenths(len(chosen)), sign, *self._strength())
        self._implies([ids[:-1]], ids[1:], *self._strength())
        for width in rng.choice([2, 2, 3], rng.integers(1, 4)):
            steps = rng.permuted(np.tile(np.arange(7), (count, 1)), axis=1)[:, :width].T
            *body, head = ids[(np.arange(count) + steps) % count]
            draw = np.ones if rng.random() < 0.7 else lambda count: self._tenths(count, least=7)
            self._implies(body, head, *self._strength(hard=0.15), draw)
        for shift in range(rng.integers(3)):
            groups = np.roll(ids, 2 * shift)[: count // 8 * 4].reshape(-1, 4).T
            self._sums(groups, rng.choice(["=", "<=", ">="]), *self._strength(hard=0.5))
        return ids

    def _hang(self, name, links, graph):
        """By its first atom, and sometimes by its last too. Its rules mostly go both ways."""
        ids, rng, strength = self._unknowns(name, links.max() + 1), self.rng, self._strength(hard=0.15)
        ends = ids[[0, -1][: rng.integers(1, 3)]]
        for body, head in (ids[links], (self.rng.choice(graph, len(ends)), ends)):
            self._implies([body], head, *strength)
            if rng.random() < 0.8:
                self._implies([head], body, *strength)
        if rng.random() < 0.3:
            self._bound(ids[-1:], self._tenths(1), rng.choice([1, -1]), *self._strength())


def path(count, rng):
    return np.array([np.arange(count), 1 + np.arange(count)])


def tree(count, rng):
    children = 1 + np.arange(count)
    return np.array([(children - rng.integers(1, 5, count)).clip(min=0), children])


def grid(count, rng):
    side = 1 + int(count**0.5)
    cells = np.arange(side * side).reshape(side, side)
    return np.array([np.r_[cells[:, :-1].ravel(), cells[:-1].ravel()], np.r_[cells[:, 1:].ravel(), cells[1:].ravel()]])
