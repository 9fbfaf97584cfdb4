"""Made-up people in two tables, with the slips of data entry."""

import csv
import itertools
import random
import string
from collections.abc import Callable
from datetime import date
from pathlib import Path

COLUMNS = ["id", "given_name", "surname", "street", "town", "born", "phone"]
_OVERLAP, _BLANK, _SLIP, _MOVED, _HOUSEHOLD = 0.6, 0.08, 0.2, 0.15, 0.2
_SYLLABLES = [
    one + vowel + other
    for one in [*"bdfghjklmnprstvwz", "ch", "br", "st", "tr"]
    for vowel in [*"aeiou", "ei", "au"]
    for other in ["", "", "n", "r", "l", "s", "m", "nd"]
]


def write_people(folder: Path, count: int, seed: int = 0) -> None:
    """left.csv and right.csv have half the records each, all.csv has them all, and matches.csv has the true pairs.

    Names and places follow Zipf's law, and some people share a surname, an address and a phone.
    """
    rng, half = random.Random(seed), count // 2
    given, surname, street, town = (_words(rng, size) for size in (3000, 80_000, 20_000, 2000))

    def home() -> list[str]:
        return [f"{rng.randint(1, 200)} {street()} {rng.choice(['Street', 'Road', 'Lane'])}", town()]

    people: list[list[str]] = []
    shared = int(_OVERLAP * half)
    for _ in range(2 * half - shared):
        born = date.fromordinal(date(1935, 1, 1).toordinal() + rng.randrange(26_000)).isoformat()
        people.append([given(), surname(), *home(), born, f"0{rng.randrange(10**9):09}"])
        if len(people) > 1 and rng.random() < _HOUSEHOLD:
            people[-1] = [people[-1][0], *people[-2][1:4], born, people[-2][5]]
    rng.shuffle(people)

    def entered(person: list[str]) -> list[str]:
        cells = [*person[:2], *home(), *person[4:]] if rng.random() < _MOVED else person
        return ["" if rng.random() < _BLANK else _slip(rng, each) if rng.random() < _SLIP else each for each in cells]

    left = [[f"a{at}", *people[at]] for at in range(half)]
    right = [[f"b{at}", *entered(people[at])] for at in range(half - shared, len(people))]
    rng.shuffle(right)
    pairs = [[f"a{at}", f"b{at}"] for at in range(half - shared, half)]
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in {"left": left, "right": right, "all": left + right, "matches": pairs}.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([["left", "right"] if rows is pairs else COLUMNS, *rows])


def _words(rng: random.Random, count: int) -> Callable[[], str]:
    words = ["".join(rng.choices(_SYLLABLES, k=rng.choice([2, 2, 3]))).title() for _ in range(count)]
    weights = list(itertools.accumulate(1 / (rank + 10) for rank in range(count)))
    return lambda: rng.choices(words, cum_weights=weights)[0]


def _slip(rng: random.Random, text: str) -> str:
    at = rng.choice([at for at, each in enumerate(text) if each.isalnum()])
    if text[at].isdigit():
        return text[:at] + rng.choice(string.digits) + text[at + 1 :]
    return text[:at] + rng.choice(["", rng.choice(string.ascii_lowercase), text[at] * 2]) + text[at + 1 :]
