"""The caveats on a net and its power flow."""

from gridstudy.caveats.caveat import Kind

PHASES_NOT_CHECKED = Kind(
    "phases_not_checked", "note", "A low-voltage net was solved with every load balanced."
)
