"""Every kind of caveat, by area and by code."""

from gridstudy.caveats import devices, limits, markets, network, series, sessions, studies
from gridstudy.caveats.caveat import Kind

AREAS = {
    title: [kind for kind in vars(module).values() if isinstance(kind, Kind)]
    for title, module in {
        "Profiles and other series": series,
        "Sessions and charging": sessions,
        "Devices and meters": devices,
        "The net and its power flow": network,
        "Limits and outages": limits,
        "Markets": markets,
        "Studies": studies,
    }.items()
}
KINDS = {kind.code: kind for kinds in AREAS.values() for kind in kinds}
