"""Users' functions as people read them: `file.py:function` is shown as `function`."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PureWindowsPath

# A file, or a module, and then a function's name, which may be followed by keywords.
_IN_A_FILE = re.compile(r"(.+?\.py):(\w+)(?= |$)")
_IN_A_MODULE = re.compile(r"([\w./\\-]+):([^\W\d]\w*)(?= |$)")


class ShortNames:
    """A function from text to the same text with short names.

    Two functions of one name keep their files' names, or failing that their whole paths.

    Args:
        names: The names of mechanisms, learners and strategies, whether users' or ours.
        labels: Those of distributions, in which only a file's name marks a function.
    """

    def __init__(self, names: Iterable[str], labels: Iterable[str]) -> None:
        matches = {own: _IN_A_FILE.match(own) or _IN_A_MODULE.match(own) for own in names}
        plain = [own.split(" ")[0] for own, found in matches.items() if not found]
        every = [*matches.values(), *map(_IN_A_FILE.match, labels)]
        references = {found[0]: found.groups() for found in every if found}
        forms = {
            reference: (function, f"{PureWindowsPath(where).name}:{function}")
            for reference, (where, function) in references.items()
        }
        uses = Counter([*plain, *(form for own in forms.values() for form in own)])
        self._short = {
            reference: next((form for form in own if uses[form] == 1), reference)
            for reference, own in forms.items()
        }
        longest_first = sorted(map(re.escape, self._short), key=len, reverse=True)
        self._pattern = re.compile(rf"(?<![^ =])(?:{'|'.join(longest_first)})(?!\w)")

    def __bool__(self) -> bool:
        return bool(self._short)

    def __call__(self, text: str) -> str:
        return self._pattern.sub(lambda found: self._short[found[0]], text) if self else text
