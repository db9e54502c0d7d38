"""A caveat, and the kind that gives it a code and an effect on the verdict."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

# "note" leaves a pass plain, "qualifies" makes its headline grey, "blocks" makes it inconclusive,
# and "fails" makes it a violation.
Effect = Literal["note", "qualifies", "blocks", "fails"]
BLOCKING_SHARE = 0.05  # of an input's energy in the period


class Caveat(str):
    """A sentence with a kind. Being a str, it travels among `notes` and in a frame's `attrs`.

    Any operation on its text gives a plain str, so put words before it with `prefixed`.
    """

    kind: "Kind"
    effect: Effect
    elements: tuple[str, ...]
    clause: str


@dataclass(frozen=True)
class Kind:
    """One cause of doubt. Its `code` is public: a case accepts it, and a pipeline reads it.

    `meaning` is its entry in the manual. `clause` completes "No violation found, but", and `remedy`
    says in a sentence how to be rid of it. Only a mere note can do without those two.
    """

    code: str
    effect: Effect
    meaning: str
    clause: str = ""
    remedy: str = ""

    def __call__(
        self, text: str, *, elements: Iterable[object] = (), clause: str = "", minor: bool = False
    ) -> Caveat:
        """A caveat about `elements`, such as "line 3". A `minor` one is only a note."""
        caveat = Caveat(text)
        caveat.kind, caveat.effect = self, "note" if minor else self.effect
        caveat.elements, caveat.clause = tuple(map(str, elements)), clause or self.clause
        return caveat


def prefixed(prefix: str, note: str) -> str:
    """The note after these words. A caveat stays one."""
    if not isinstance(note, Caveat):
        return prefix + note
    longer = Caveat(prefix + note)
    vars(longer).update(vars(note))
    return longer


def elements_of(table: str, ids: Iterable[object]) -> list[str]:
    """Elements as a caveat names them: "line 3"."""
    return [f"{table} {each}" for each in ids]
