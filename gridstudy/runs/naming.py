"""Short names for cases that differ in a few keys."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

NOT_SET = "not set"
_FILE = re.compile(r"(?:.*[/\\])?([^/\\]+)\.[A-Za-z]\w{0,6}")


def short_names(cases: Sequence[Mapping[str, str]]) -> list[str]:
    """Such as "share = 0.8, smart", from each case's values by dotted key.

    A word stands without its key, a key without its table, and a file without its folder and
    suffix, each only where no other would then read the same.
    """
    keys = dict.fromkeys(key for case in cases for key in case)
    short_keys = _shortened(keys, lambda key: key.rpartition(".")[2])
    values = {key: _shortened((c[key] for c in cases if key in c), _stem) for key in keys}
    uses = Counter(value for key in keys for value in values[key].values())

    def written(key: str, value: str) -> str:
        value = values[key][value]
        speaks = value[:1].isalpha() and value.lower() not in ("true", "false", NOT_SET)
        return value if speaks and uses[value] == 1 else f"{short_keys[key]} = {value}"

    return [", ".join(written(*each) for each in case.items()) for case in cases]


def _shortened(texts: Iterable[str], shorten: Callable[[str], str]) -> dict[str, str]:
    short = {text: shorten(text) for text in texts}
    uses = Counter(short.values())
    return {text: each if uses[each] == 1 else text for text, each in short.items()}


def _stem(value: str) -> str:
    return file[1] if (file := _FILE.fullmatch(value)) else value
