"""The caveats on devices and on loads that are fitted to meters."""

from gridstudy.caveats.caveat import Kind

DEVICES_ASSUMED = Kind(
    "devices_assumed", "note", "How solar, heat pumps or batteries were placed and modelled."
)
ROOFS_FACE_AWAY = Kind(
    "roofs_face_away",
    "blocks",
    "Over half of the solar peak power faces within 60° of the pole.",
    "most solar panels face away from the sun",
    "In azimuth_degree, north is 0 and south 180. If your data has 0 for south, add 180.",
)
LOADS_FITTED = Kind(
    "loads_fitted", "note", "Loads were scaled to a meter, so flows behind it are estimates."
)
METER_UNMATCHED = Kind(
    "meter_unmatched",
    "blocks",
    "The fitted flow misses a meter by over 1 % of its peak, or the loads behind it had to be "
    "scaled more than twentyfold.",
    "the loads could not be fitted to a meter",
    "Check the meter's unit, sign and branch, and give the generation behind it a profile.",
)
HEAT_MISSED = Kind(
    "heat_missed",
    "qualifies",
    "Dimmed heat pumps do not catch up on over 0.1 % of their energy.",
    "heat pumps miss energy",
    "Raise ev.guaranteed_kw, or try a stronger net.",
)
