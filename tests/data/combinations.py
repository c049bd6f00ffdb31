"""Few test cases that still cover the ways in which options meet."""

import random
from itertools import combinations, product


def covering(n_cases, **options):
    """Return ``n_cases`` dicts of one value for each option, among which any two values meet.

    Each case is the one of several random candidates that brings most new pairs and triples.
    """
    rng = random.Random(0)
    choices = [[(name, k) for k in range(len(values))] for name, values in options.items()]
    all_pairs = [pair for two in combinations(choices, 2) for pair in product(*two)]
    cases, covered = [], set()

    def n_new(case):
        return sum(group not in covered for size in (2, 3) for group in combinations(case, size))

    # The pairs of the options with most values are the hardest to meet by chance.
    all_pairs.sort(key=lambda pair: -len(options[pair[0][0]]) * len(options[pair[1][0]]))
    for _ in range(n_cases):
        fixed = dict(next((pair for pair in all_pairs if pair not in covered), ()))
        candidates = [
            [(name, fixed.get(name, rng.randrange(len(options[name])))) for name in options]
            for _ in range(10)
        ]
        case = max(candidates, key=n_new)
        covered.update(combinations(case, 2), combinations(case, 3))
        cases.append({name: options[name][k] for name, k in case})
    assert covered.issuperset(all_pairs), "More cases are needed."
    return cases
