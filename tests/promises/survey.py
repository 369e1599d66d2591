"""Drawing for the promises.

In tests/, `python -m promises.survey FIRST LAST [MODULE …]`
draws a basis from each of those seeds for each module of rows, and does not stop at a fault.
"""

import sys
import traceback
from collections import defaultdict
from dataclasses import replace

from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

from promises.table import BASES, ROWS, Outcome, judged

#: These take longer, and so only every so-manyth seed.
SLOW = {"grids": 4, "budgets": 4, "two_times": 2, "ir": 2, "linear": 2}


def outcomes(family, own_seed, least_eps=0):
    """By the name of a row, what became of it in the basis of one seed.

    Each seed has a run of its own, since within a run Hypothesis mostly varies earlier examples.
    The first example of a run is the simplest one, and is passed over.
    """
    found, recipes = {}, []

    @seed(own_seed)
    @settings(max_examples=2, phases=[Phase.generate])
    @given(BASES[family], st.data())
    def draw(recipe, data):
        recipe = replace(recipe, eps=max(recipe.eps, least_eps))
        recipes.append(recipe)
        for row in ROWS[family] if len(recipes) > 1 else ():
            try:
                outcome = judged(row, recipe, data)
            except Exception:
                outcome = Outcome(fault=f"crashed\n  {recipe}\n{traceback.format_exc(-3)}")
            if outcome.fault:
                outcome.fault = f"{row.name}: seed {own_seed} of {family}: {outcome.fault}"
            found[row.name] = outcome

    draw()
    return found


def survey(seeds, families=ROWS, least_eps=0):
    """The same for many seeds, as lists. Most modules get the same basis from a seed."""
    by_row = defaultdict(list)
    for own_seed in seeds:
        for family in families:
            if own_seed % SLOW.get(family, 1) == 0:
                for name, outcome in outcomes(family, own_seed, least_eps).items():
                    by_row[name].append(outcome)
    return by_row


if __name__ == "__main__":
    import conftest  # noqa: F401

    by_row = survey(range(int(sys.argv[1]), int(sys.argv[2]) + 1), sys.argv[3:] or ROWS)
    for name, draws in by_row.items():
        tried, faults = sum(x.was_tried for x in draws), [x.fault for x in draws if x.fault]
        said, used = sum(bool(x.said) for x in draws), max(x.used for x in draws)
        summary = f"{tried} draws, {said} warn or refuse, {len(faults)} broken"
        print(*faults, f"== {name}: {summary}, {used:.2g} of the bound used", sep="\n")
    print(f"== {sum(x.was_tried for draws in by_row.values() for x in draws)} draws")
