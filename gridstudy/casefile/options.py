"""Tables whose keys are the options of a function or a dataclass."""

import inspect
from collections.abc import Callable
from typing import Any, get_type_hints

from pydantic import create_model

from gridstudy.casefile.study import Keys


def keys_of(
    owner: Callable[..., object],
    only: str = "",
    *,
    without: str = "",
    ranges: bool = True,
    **types: object,
) -> type[Keys]:
    """A base class with a key for each keyword-only option of `owner`.

    A key has its option's type, range and default, and the case-file reference describes it from
    the docstring of `owner`. `only` and `without` are names between spaces. `types` are for keys
    that a case file gives in another form, such as a file in place of a Series. Without `ranges`
    those are left for `owner` to check.

    mypy cannot follow a computed base class, so a subclass needs ``# type: ignore[misc]``.
    """
    options = inspect.signature(owner).parameters
    names = only.split() or [name for name, o in options.items() if o.kind is o.KEYWORD_ONLY]
    types = types if ranges else get_type_hints(owner) | types
    keys: dict[str, Any] = {
        o.name: (types.get(o.name, o.annotation), ... if o.default is o.empty else o.default)
        for o in (options[name] for name in names if name not in without.split())
    }
    return create_model(owner.__name__, __base__=Keys, __doc__=owner.__doc__, **keys)
