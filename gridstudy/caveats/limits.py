"""The caveats of a limit check and of an outage analysis."""

from gridstudy.caveats.caveat import Kind

VOLTAGES_NOT_CHECKED = Kind(
    "voltages_not_checked",
    "qualifies",
    "A DC power flow gives no voltages and no reactive power.",
    "voltages were not checked",
    'Use method = "ac".',
)
UNRATED_BRANCHES = Kind(
    "unrated_branches",
    "qualifies",
    "Branches have no rating, or a placeholder for one.",
    "branches without a rating were not checked",
    "Set max_i_ka and sn_mva in the net.",
)
OUTAGES_SCREENED = Kind(
    "outages_screened",
    "qualifies",
    "Outages were passed by distribution factors, without a power flow.",
    "screened outages were checked only for loading",
    "Remove screen_percent.",
)
