"""What the files in `questions` declare. A new file is found here by itself."""

import pkgutil
from importlib import import_module

from refdlr.harness import questions
from refdlr.harness.problems.question import Group, Question

_MODULES = [
    import_module(f"{questions.__name__}.{module.name}")
    for module in pkgutil.iter_modules(questions.__path__)
]
_QUESTIONS: list[Question] = [each for m in _MODULES for each in getattr(m, "QUESTIONS", ())]
QUESTIONS = {each.name: each for each in sorted(_QUESTIONS, key=lambda each: each.position)}
OWN_GROUPS: list[Group] = [each for m in _MODULES for each in getattr(m, "GROUPS", ())]
