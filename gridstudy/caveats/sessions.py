"""The caveats on sessions and their charging."""

from gridstudy.caveats.caveat import Kind

SESSIONS_REJECTED = Kind(
    "sessions_rejected",
    "blocks",
    "Rejected rows of a sessions file hold over 5 % of its energy in the period. Duplicates and "
    "totals do not count.",
    "sessions were rejected",
    "Correct the rejected rows, which the report's last section lists.",
)
SESSIONS_MISSING = Kind(
    "sessions_missing",
    "blocks",
    "No session charges in the period, the records start late or end early, or they lack over "
    "5 % of the sessions that their own rate gives it.",
    "the sessions do not cover the period",
    "Choose a period that the sessions cover, or give records for all of it.",
)
CHARGING_UNSUPPLIED = Kind(
    "charging_unsupplied",
    "blocks",
    "Over 5 % of the charging is at buses that are cut off from every source.",
    "charge points have no supply",
    "Connect their buses, or place the charge points at others.",
)
CHARGING_PUT_OFF = Kind(
    "charging_put_off",
    "blocks",
    "Limits put over 5 % of the cars' energy off until after the period.",
    "charging was put off until after the period",
    "Lengthen the period, so that it ends when few cars are charging, such as at noon.",
)
CHARGING_AVERAGED = Kind(
    "charging_averaged",
    "blocks",
    "The limits hold on steps of over 15 minutes, but not when the same sessions are charged on "
    "shorter ones.",
    "the step hides charging peaks",
    'Set time.step to "15min" or less.',
)
SHORTFALL_EXCEEDED = Kind(
    "shortfall_exceeded",
    "fails",
    "The strategy withholds more of the cars' energy than max_shortfall_percent allows.",
    "cars lack more energy than allowed",
    "Try a smaller fleet or a stronger net, or raise max_shortfall_percent.",
)
CARS_LACK_ENERGY = Kind(
    "cars_lack_energy",
    "qualifies",
    "Cars leave without over 0.1 % of the energy that they need, or over max_shortfall_percent.",
    "cars lack energy",
    "Set max_shortfall_percent to say how much they may lack.",
)
SESSIONS_LEFT_OUT = Kind(
    "sessions_left_out", "note", "Sessions lie outside the period, or are too small or too long."
)
SESSIONS_AMENDED = Kind(
    "sessions_amended", "note", "A session's power, charge point, date or phase was assumed."
)
SESSIONS_IMPLAUSIBLE = Kind(
    "sessions_implausible", "note", "Sessions that overlap or have unlikely values were kept."
)
FLEET_ASSUMED = Kind(
    "fleet_assumed",
    "note",
    "The fleet rests on a random placement, on scaled or repeated sessions, or on a thin sample.",
)
PERFECT_FORESIGHT = Kind(
    "perfect_foresight", "note", "Smart charging knows the sessions and the base load ahead."
)
IDEAL_CONTROL = Kind(
    "ideal_control", "note", "Online charging and dimming measure everything and act at once."
)
IDEAL_MARKET = Kind(
    "ideal_market", "note", "Every response to a balancing price is accepted and paid."
)
INCOME_APPROXIMATE = Kind(
    "income_approximate",
    "note",
    "Regulating income leaves out energy or losses, or takes all that the market activated.",
)
FEW_TRIALS = Kind("few_trials", "note", "The trials are too few to confirm the chosen risk.")
