"""The caveats on profiles and other series."""

from gridstudy.caveats.caveat import Kind

ROWS_REJECTED = Kind("rows_rejected", "note", "Rows of a file could not be used.")
DATA_LEFT_OUT = Kind("data_left_out", "note", "Columns, sheets or values of a file were not used.")
READING_ASSUMED = Kind(
    "reading_assumed", "note", "A file left something open, or was repaired, or looks suspect."
)
ZONE_CONTRADICTED = Kind(
    "zone_contradicted",
    "blocks",
    "A title, footer or column of a file says that its times are in another zone than was used.",
    "a file names another time zone than it was read in",
    "Set timezone next to file, to the zone that its times are in.",
)
VALUES_MISSING = Kind("values_missing", "note", "A file has gaps, in the period or outside it.")
VALUES_REJECTED = Kind(
    "values_rejected",
    "blocks",
    "Over 5 % of a series in the period is in rows without a usable time.",
    "rows of a series were rejected",
    "Give each row its date and time.",
)
VALUES_FILLED = Kind(
    "values_filled",
    "blocks",
    "Over 5 % of a series in the period was missing, a whole column, or the same hours each day.",
    "gaps in a series were filled",
    "Supply the missing values, or choose a period that has them.",
)
SERIES_TOO_SHORT = Kind(
    "series_too_short",
    "blocks",
    "Over 5 % of a series was filled in before its first or after its last row.",
    "a series does not cover the period",
    "Choose a period that the file covers.",
)
YEAR_SHIFTED = Kind("year_shifted", "note", "A series was moved onto the period by whole weeks.")
PROFILE_AVERAGED = Kind(
    "profile_averaged",
    "blocks",
    "A file's values were averaged over a longer step. It blocks if the net fails on the "
    "file's own steps.",
    "the step averages away peaks that break a limit",
    "Shorten time.step to that of the file.",
)
PROFILE_WITHHELD = Kind(
    "profile_withheld",
    "blocks",
    "Over 5 % of a file's energy is at elements that are out of service, cut off or scaled to 0.",
    "a profile does not reach the net",
    "Put these elements and their buses in service, with a scaling above 0.",
)
POWER_FACTOR_HELD = Kind("power_factor_held", "note", "Q follows P at the net's power factor.")
LOADS_HELD = Kind("loads_held", "note", "Loads without a profile keep their values in the net.")
LOADS_SYNTHETIC = Kind("loads_synthetic", "note", "Loads that the files leave out are synthetic.")
GENERATION_HELD = Kind(
    "generation_held",
    "blocks",
    "Generation or storage without a profile keeps its value in the net. It blocks if loads "
    "vary and the net fails without that power.",
    "the pass rests on generation or storage that is held constant",
    'Give these elements a profile, as with element = "sgen" under [[profiles]].',
)
NO_LOAD = Kind(
    "no_load",
    "blocks",
    "No load draws any power, or the net has no load, generation or EVs at all. Also if the net "
    "gives no load a size, and over 5 % of them have no profile.",
    "the net has no base load",
    "Put loads in service, and give them a p_mw in the net or a profile that is not zero.",
)
