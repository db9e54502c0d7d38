"""The caveats that come from what a study sets out to judge."""

from gridstudy.caveats.caveat import Kind

NO_NETWORK = Kind(
    "no_network",
    "qualifies",
    "The case has no network, so no limit was checked.",
    "no network was checked",
    "Add a [network] table, if the study takes one.",
)
NEEDS_CONTROL = Kind(
    "needs_control",
    "qualifies",
    "The limits hold under the strategy that is judged, but not under a simpler one beside it.",
    remedy="Try a smaller fleet, or a stronger net.",
)
FITS_AS_TIMED = Kind(
    "fits_as_timed",
    "qualifies",
    "A request fits with its profile, but its peak would not fit at every step.",
    "at other times its peak would not fit",
    "Bind the customer to these times, or give the request as power_mw alone.",
)
FITS_ON_HELD_LOAD = Kind(
    "fits_on_held_load",
    "blocks",
    "A feed-in fits only if loads without a profile draw their value in the net at every step.",
    "the feed-in fits only against loads that are held constant",
    "Give the loads a profile under [[profiles]], or set them to their lowest values.",
)
CAPACITY_ON_HELD_LOAD = Kind(
    "capacity_on_held_load",
    "qualifies",
    "A firm connection capacity assumes that loads without a profile keep their value in the net.",
    "the capacity rests on loads that are held constant",
    "Give the loads a profile under [[profiles]].",
)
CALLS_AVERAGED = Kind(
    "calls_averaged",
    "qualifies",
    "Bids that are called for part of a period entered the power flow with their mean.",
    "peaks within a period were not checked",
    "Set envelope = true.",
)
BUSIEST_DAYS_ONLY = Kind(
    "busiest_days_only",
    "note",
    "A regulating study checked the net only around the peak of the base load.",
)
DRAWS_DISAGREE = Kind(
    "draws_disagree",
    "qualifies",
    "Another random draw of the same case has another verdict.",
    remedy="Run the seeds that follow one by one, to see what breaks.",
)
PART_OF_YEAR = Kind(
    "part_of_year",
    "qualifies",
    "The period of a planning study is shorter than a year, and stands for each whole year.",
    "only part of each year was solved",
    "Study a whole year.",
)
PART_LEFT_OUT = Kind(
    "part_left_out", "note", "A table or a variant that the verdict does not rest on was left out."
)
SYNTHETIC_DATA = Kind("synthetic_data", "note", "An input is synthetic, not measured.")
ASSUMED = Kind("assumed", "note", "Any other assumption of the study.")
NOT_CHECKED = Kind(
    "not_checked",
    "note",
    "Anything else that was not checked, and all of that in a result of the first release.",
)
