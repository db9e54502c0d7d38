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
RATING_EXCEEDED = Kind(
    "rating_exceeded",
    "blocks",
    "A switch, a DC line or a DC bus goes beyond its rating. These have no events.",
    "a switch or a DC element goes beyond its rating",
    "Relieve that element, or correct its rating in the net.",
)
RATING_NOT_CHECKED = Kind(
    "rating_not_checked",
    "qualifies",
    "A switch or a DC element has a rating, but its current or voltage is not known.",
    "some rated switches or DC elements were not checked",
    "Give a switch in a loop of closed switches its z_ohm, or clear the rating.",
)
SLACK_BEYOND_LIMIT = Kind(
    "slack_beyond_limit",
    "qualifies",
    "A slack goes beyond its min_p_mw or max_p_mw.",
    "a slack goes beyond its active-power limit",
    "Change the dispatch of the other units, or correct the slack's min_p_mw and max_p_mw.",
)
RESULT_MISSING = Kind(
    "result_missing",
    "blocks",
    "A supplied bus or a rated branch has no result at a solved step.",
    "some supplied elements have no result",
    "Look for gaps in the data of those elements, and in their profiles.",
)
LIMIT_NOT_CHECKED = Kind(
    "limit_not_checked",
    "blocks",
    "A limit was set that this net or method gives nothing to judge by.",
    "a limit that was set could not be checked",
    "Remove that limit, or give the run what it needs.",
)
NOTHING_CHECKED = Kind(
    "nothing_checked",
    "blocks",
    "A DC power flow of a net without a rated branch leaves no limit to judge.",
    "no limit could be checked",
    'Set max_i_ka and sn_mva in the net, or use method = "ac".',
)
STEPS_MISSING = Kind(
    "steps_missing",
    "blocks",
    "Only some blocks of a stream were passed on.",
    "some steps were not checked",
    "Pass every block of the stream.",
)
REACTIVE_NOT_CHECKED = Kind(
    "reactive_not_checked", "note", "The net has reactive limits that were not checked."
)
EN50160_APPROXIMATED = Kind(
    "en50160_approximated",
    "note",
    "EN 50160 was applied to part of a week, to steps over ten minutes, or above 36 kV.",
)
THERMAL_MODEL = Kind(
    "thermal_model", "note", "Transformer temperatures rest on an assumption, or leave units out."
)
OUTAGE_MODEL = Kind(
    "outage_model", "note", "An outage was modelled more simply than it would happen."
)
RESTORATION_MODEL = Kind(
    "restoration_model", "note", "The switching after an outage rests on an assumption."
)
RESTORATION_CUT_SHORT = Kind(
    "restoration_cut_short",
    "note",
    "Not every switching state was tried for an outage that fails, so a better one may exist.",
)
OPF_MODEL = Kind(
    "opf_model", "note", "An optimal power flow left out or replaced a cost, a profile or a limit."
)
NO_OPTIMUM = Kind("no_optimum", "note", "Steps of an optimal power flow have no optimum.")
HEADROOM_MODEL = Kind(
    "headroom_model",
    "note",
    "The headroom or the envelope of a net leaves out a limit, or rests on an assumption.",
)
ALREADY_BROKEN = Kind(
    "already_broken",
    "qualifies",
    "A limit is broken without the new connection, which is only held to making it no worse.",
    "the net already breaks a limit without the request",
    "Mend the net first, or correct its limits.",
)
