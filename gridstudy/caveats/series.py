"""The caveats on profiles and other series."""

from gridstudy.caveats.caveat import Kind

PROFILE_AVERAGED = Kind(
    "profile_averaged", "note", "A file's values were averaged over a longer step."
)
ROWS_REJECTED = Kind("rows_rejected", "note", "Rows of a file could not be used.")
