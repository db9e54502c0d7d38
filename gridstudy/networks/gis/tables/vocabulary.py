"""The usual names of tables, columns and states in English, German and Dutch.

Names are written as `units.compact` leaves a header, without its unit. Earlier names win over later
ones. "name=unit" marks a name that implies its unit. To support another export, add its names here.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from gridstudy.readers.cells.vocabulary import NO, YES, joined, listed


@dataclass(frozen=True)
class Role:
    """A column's usual names with their implied units. Without a `quantity` it holds text."""

    names: Mapping[str, str]
    quantity: str = ""


def _role(*lists: str, quantity: str = "") -> Role:
    return Role(listed(*lists), quantity)


# The last of these in a table's name says what it holds, as in "cable_joints" or "Anschlusskabel".
TABLE_NAMES = {
    "cables": r"cable|kabel|(?<![a-z])(lv|mv|oh)?lines?(?![a-z])|leitung|leiding|conductor|branch"
    r"|(?<![a-z])edge|lijn|verbinding|segment|(?<![a-z])(wire|main|service)s(?![a-z])",
    "transformers": r"transform|trafo|xfmr",
    "stations": r"station|(?<![a-z])(ons|msr)(?![a-z])|spanningsruimte",
    "connections": r"connection|anschl(u|ue)ss|aansluiting|(?<![a-z])loads?(?![a-z])|customer"
    r"|consumer|verbrauch|verbruik|kunde|klant|(?<![a-z])last(en)?(?![a-z])|belasting|haushalt"
    r"|household|(?<![a-z])meters|(service|supply|delivery|usage|metering) ?point|abnehmer",
    "buildings": r"building|house(?!hold)|home|premise|geb(a|ae)ude|h(a|ae)user|woning|add?ress?",
    "nodes": r"node|(?<![a-z])bus|knoten|knoop|knopen|junction|joint|muffe|mof(fen)?(?![a-z])"
    r"|cabinet|verteiler|kast|link ?box|pillar|(?<![a-z])(kvs?|poles?)$",
    "switches": r"switch|schalter|schakelaar|fuse|sicherung|zekering|breaker",
    "open_points": r"open ?(point|switch)|normally ?open|trennstelle|opening|scheiding|open ?punt"
    r"|(?<![a-z])nops?(?![a-z])",
    "sources": r"(?<![a-z])source|ext(ernal)? ?(grid|net)|slack|netzeinspeisung|voeding",
    "types": r"typ|code|catalog|katalog|librar|soort",
    "devices": r"(?<![a-z])(pv|evs?|evcs|res|ders|dg|wec|chp|bhkw|eeg)(?![a-z])"
    r"|generat|sgen|solar|photovolt|erzeug|einspeiser|opwek"
    r"|zonne|heat ?pump|w(a|ae)rmepump|warmtepomp|charg|lade|laad|storage|speicher|batter"
    r"|power ?plant|kraftwerk|wind ?(turb|farm|park)|feed ?in(?![a-z])|wallbox|capacitor|shunt",
    "": r"profi|load ?shape|lastgang|series|result|ergebnis|readme|backup|copy|kopie|session"
    r"|(?<![a-z])(old|alt|oud|bak)(?![a-z])",
}

# In the name of a table of cables, or in its column of voltages.
ABOVE_LOW_VOLTAGE = (
    r"(?i)(?<![a-z])(mv|hv|msp?|hs)(?![a-z])|(medium|high).?volt|(mittel|hoch|midden|hoog)sp"
)

# In the header of a column that may say which cables are open.
SWITCHING = r"stat(us|e)|stand|open|offen|closed|switch|schalt|schakel|^nop$"

# Only together do these name the two ends. Alone, "bus1" is the first and "u" a voltage.
PAIRED_ENDS = (("bus0", "bus1"), ("node0", "node1"), ("u", "v"))

_ID = "id nr no number nummer code name naam"
_NODE = "node bus knoten netzknoten knooppunt knoop junction"
_FROM = "from start begin von anfang anfangs van source"
_TO = "to end nach bis ende naar tot eind einde target ziel"
_HIGH = "hv mv primary prim pri os ms hs ober primar primair primaire high"
_LOW = "lv secondary sec us ns ls unter sekundar secundair secundaire low"
_VOLTAGE = "voltage spannung spanning vn un ur v u vnom unom"
_CABLE = "cable line kabel leitung leitungs leiding segment"
_TRAFO = "transformer trafo transformator tx"
_CONNECTION = "connection anschluss hausanschluss ha aansluiting aansluit load customer kunden"


def _ids(nouns: str, more: str = "") -> Role:
    return _role(
        f"id {joined(nouns, _ID).replace('linecode', '')}",
        f"{more} name naam bezeichnung nr nummer number kennung",
        joined("asset object objekt gis global feature", "id nr nummer"),
        f"{nouns} label fid gid uuid",
    )


def _end(words: str, marks: str, sides: str = "") -> Role:
    """The names of an end's node. A side such as "lv" needs a word for node, or it is a voltage."""
    return _role(
        joined(f"{sides} {words}", _NODE, f"- {_ID}"),
        joined(_NODE, "- id", f"{sides} {words} {marks}"),
        joined(words, "- id"),
    )


def _coordinate(axis: str, words: str, number: str) -> Role:
    return _role(joined(words, axis), joined(axis, f"{words} {number}"), quantity="coordinate")


_X = "x easting east rechtswert ostwert rechts rdx xrd utmx lon long lng longitude lengtegraad"
_Y = "y northing north hochwert nordwert hoch rdy yrd utmy lat latitude breitengrad breedtegraad"
_SUFFIX = "- coord coordinate koordinate coordinaat koord"
_GEOMETRY = {
    "geometry": _role(
        "geometry wkt geom thegeom geometrie geo geojson geoshape wktgeom geomwkt geometrywkt",
        "wktgeometry geometriewkt shape",
    )
}
_POINT = {
    **_GEOMETRY,
    "x": _role(joined(_X, _SUFFIX), "langengrad pointx coordx posx", quantity="coordinate"),
    "y": _role(joined(_Y, _SUFFIX), "pointy coordy posy", quantity="coordinate"),
}
_AT_NODE = _role(joined("- connection anschluss aansluit", _NODE, f"- {_ID}"))
_ENDS = {"from_node": _end(_FROM, "1 a"), "to_node": _end(_TO, "2 b")}
_STATE = "status state zustand toestand"
_STATUS = {
    "status": _role(
        "inservice inbetrieb inbedrijf betriebsstatus betriebszustand bedrijfsstatus",
        f"operationalstatus lifecyclestatus currentstatus {_STATE} active aktiv actief enabled",
    ),
    "out_of_service": _role("outofservice ausserbetrieb buitenbedrijf"),
}
_IS_CLOSED = (
    "closed isclosed geschlossen gesloten normalstate normalposition normalstatus switchstate "
    "schaltzustand schalterstellung schakelstand"
)
_END_STATES = {
    f"{end}_status": _role(joined(words, "status state closed"), joined("status closed", words))
    for end, words in (("from", _FROM.removesuffix(" source")), ("to", _TO))
}
_IS_OPEN = _role("open isopen normallyopen normalopen openpoint offen geoffnet trennstelle")
_LEVEL = _role(
    joined("- nominal operating nenn betriebs nominale bedrijfs", _VOLTAGE),
    "voltagelevel spannungsebene spanningsniveau netzebene netvlak vmr vrated urated",
    "kv=kV basekv=kV",
    quantity="voltage",
)
_SETPOINT = _role(
    "vm sourcevoltage sourcevm setpoint voltagesetpoint sollspannung bronspanning uref vref",
    quantity="pu",
)
_TYPE = "type typ"
_CABLE_TYPE = (
    f"stdtype standardtype {joined(_CABLE, _TYPE)} linecode conductortype conductor kabelsoort "
    f"typekabel typename typeid {_TYPE} typeinfo"
)
_TRAFO_TYPE = f"stdtype standardtype {joined(_TRAFO, _TYPE)} typename typeid {_TYPE} typeinfo"
_CABLE_DATA = {
    "r": _role(
        "r r1 r20 rac resistance widerstand widerstandsbelag weerstand", quantity="impedance"
    ),
    "x": _role("x x1 xl reactance reaktanz reaktanzbelag reactantie", quantity="impedance"),
    "c": _role("c c1 capacitance kapazitat kapazitatsbelag capaciteit", quantity="capacitance"),
    "r0": _role("r0", quantity="impedance"),
    "x0": _role("x0", quantity="impedance"),
    "c0": _role("c0", quantity="capacitance"),
    "max_current": _role(
        "maxi imax maxcurrent ratedcurrent nominalcurrent ampacity currentrating inom in ir iz ith",
        "nennstrom bemessungsstrom strombelastbarkeit belastbarkeit maxstrom maxstroom",
        "nominalestroom belastbaarheid rating current strom stroom normamps=A",
        quantity="current",
    ),
}
_TRAFO_DATA = {
    "rating": _role(
        "sn sr snom srated s rating ratedpower nominalpower nennleistung bemessungsleistung",
        "scheinleistung nennscheinleistung nominaalvermogen trafoleistung trafovermogen vermogen",
        "leistung capacity capaciteit power size kva=kVA mva=MVA",
        quantity="apparent power",
    ),
    **{
        role: _role(
            joined(_VOLTAGE, words),
            joined(words, _VOLTAGE),
            f"u{number} v{number} {words} vm{role}",
            joined("kv", words, "=kV"),
            quantity="voltage",
        )
        for role, words, number in (("hv", _HIGH, 1), ("lv", _LOW, 2))
    },
    "ratio": _role(
        "ratio voltageratio ubersetzung uebersetzung overzetverhouding",
        "voltages voltage spannung spanning",
    ),
    "vk": _role(
        "vk uk usc vsc shortcircuitvoltage kurzschlussspannung kortsluitspanning",
        "vmimp impedance z",
        quantity="percent",
    ),
    "vkr": _role("vkr ukr", joined("percent", "r rhl resistance", "=%"), quantity="percent"),
    "vkx": _role("vkx ukx xhl", joined("percent", "x xhl reactance", "=%"), quantity="percent"),
    "load_loss": _role(
        "pk pcu loadloss loadlosses copperloss copperlosses kupferverluste kurzschlussverluste",
        "koperverlies koperverliezen kortsluitverlies",
        quantity="power",
    ),
    "no_load_loss": _role(
        "pfe p0 noloadloss noloadlosses ironloss ironlosses eisenverluste leerlaufverluste",
        "ijzerverlies nullastverlies nullastverliezen",
        quantity="power",
    ),
    "i0": _role("i0 inoload noloadcurrent leerlaufstrom nullaststroom", quantity="percent"),
    "vector_group": _role("vectorgroup schaltgruppe schakelgroep vectorgroep"),
    "shift": _role("shift phaseshift", quantity="angle"),
    "tap_step": _role("tapstep tapsize dvm stufenspannung trapgrootte", quantity="percent"),
    "tap_neutral": _role("tapneutral tapneutr neutraltap mittelstellung", quantity="number"),
    "tap_side": _role("tapside"),
}
_YEARLY = "annual yearly jahres jaar jaarlijks standaardjaar"
_ENERGY = "consumption energy demand usage verbrauch stromverbrauch energie arbeit verbruik"

ROLES: Mapping[str, Mapping[str, Role]] = {
    "cables": {
        "id": _ids(_CABLE),
        **_ENDS,
        "type": _role(_CABLE_TYPE),
        "length": _role(
            joined(f"- {_CABLE}", "length lange laenge lengte len"), "l", quantity="length"
        ),
        "length_unit": _role("lengthunit lengthunits units unit einheit eenheid"),
        **_CABLE_DATA,
        "rating": _role("snom sn smax srated kva=kVA mva=MVA", quantity="apparent power"),
        "parallel": _role(
            "parallel numparallel nparallel circuits systeme anzahlsysteme anzahlparallel",
            "aantalparallel paralleldevices",
            quantity="number",
        ),
        "voltage": _LEVEL,
        **_STATUS,
        **_END_STATES,
        "closed": _role(_IS_CLOSED),
        "open": _IS_OPEN,
        **_GEOMETRY,
        "from_x": _coordinate(_X, _FROM, "1"),
        "from_y": _coordinate(_Y, _FROM, "1"),
        "to_x": _coordinate(_X, _TO, "2"),
        "to_y": _coordinate(_Y, _TO, "2"),
    },
    "transformers": {
        "id": _ids(f"{_TRAFO} station stations substation"),
        "hv_node": _end("from von van", "1", _HIGH),
        "node": _role(*_end("to nach naar", "2", _LOW).names, *_AT_NODE.names),
        "type": _role(_TRAFO_TYPE),
        **_TRAFO_DATA,
        "tap": _role(
            "tappos tapposition tap stufe stufenstellung trapstand trap", quantity="number"
        ),
        "setpoint": _SETPOINT,
        "parallel": _role("parallel numparallel paralleldevices", quantity="number"),
        **_STATUS,
        **_END_STATES,
        **_POINT,
    },
    "connections": {
        "id": _ids(_CONNECTION, "ean eancode mpan malo maloid zahlpunkt"),
        "node": _AT_NODE,
        "energy": _role(
            joined(_YEARLY, f"{_ENERGY} energieverbrauch -"),
            joined(_ENERGY, "annual yearly year peryear projahr perjaar"),
            "sjv=kWh sja=kWh eac=kWh jahresverbrauchsprognose",
            _ENERGY.replace("demand", "demandkwh=kWh loadkwh=kWh"),
            "kwh=kWh mwh=MWh kwha=kWh kwhyear=kWh kwhperyear=kWh kwhjaar=kWh kwhperjaar=kWh",
            quantity="energy",
        ),
        "power": _role(
            "p pload peak peakpower peakload peakdemand maxdemand pmax admd activepower",
            "wirkleistung",
            "spitzenlast hochstlast piekvermogen power load demand leistung last vermogen",
            "belasting kw=kW",
            quantity="power",
        ),
        "reactive_power": _role(
            "q qload reactivepower blindleistung blindvermogen kvar=kvar", quantity="reactive power"
        ),
        "power_factor": _role(
            "powerfactor cosphi pf leistungsfaktor arbeidsfactor", quantity="number"
        ),
        "phase": _role("phase fase aussenleiter"),
        "phases": _role(
            "phases phasen fasen fases numphases nphases numberofphases anzahlphasen aantalfasen"
        ),
        "kind": _role(
            "profile profil profiel lastprofil loadprofile slp kind",
            joined(f"{_CONNECTION} klant", "type typ class group gruppe art"),
            "category kategorie categorie sector nutzung soort art type typ",
        ),
        "solar": _role(
            joined("pv solar photovoltaik zon zonnepanelen", "- power capacity leistung vermogen"),
            "installedpv kwp=kW",
            quantity="power",
        ),
        **_STATUS,
        **_POINT,
    },
    "nodes": {
        "id": _ids(_NODE),
        "voltage": _LEVEL,
        "setpoint": _role("setpoint vmsetp vtarget", quantity="pu"),
        **_POINT,
    },
    "switches": {
        "id": _ids("switch schalter schakelaar trennstelle"),
        "closed": _role(_IS_CLOSED, f"stellung stand {_STATE} position cond"),
        "open": _IS_OPEN,
        "cable": _role(joined(_CABLE, f"- {_ID}")),
        "node": _AT_NODE,
        **_ENDS,
        **_POINT,
    },
    "sources": {
        "id": _ids("source"),
        "node": _AT_NODE,
        "voltage": _LEVEL,
        "setpoint": _SETPOINT,
        **_STATUS,
        **_POINT,
    },
    "cable_types": {"type": _role(_CABLE_TYPE, "name naam bezeichnung code id"), **_CABLE_DATA},
    "transformer_types": {
        "type": _role(_TRAFO_TYPE, "name naam bezeichnung code id"),
        **_TRAFO_DATA,
    },
}


def _meanings(**lists: str) -> dict[str, str]:
    return {word: meaning for meaning, words in lists.items() for word in words.split()}


_CLOSED, _OPEN = "closed geschlossen gesloten dicht zu on ein aan", "open offen auf off aus uit"
YES_OR_NO = _meanings(yes=YES, no=NO)
OPEN = YES_OR_NO | _meanings(yes=_OPEN, no=_CLOSED)
IN_SERVICE = _meanings(
    yes=f"{YES} {_CLOSED} inservice inoperation operational inuse active live energized energised "
    "existing functional connected commissioned inbetrieb betrieb aktiv bestand inbedrijf "
    "ingebruik actief bestaand",
    no=f"{NO} {_OPEN} outofservice notinservice inactive dead deenergized deenergised abandoned "
    "decommissioned disused disconnected removed retired planned proposed projected "
    "underconstruction ausserbetrieb stillgelegt inaktiv geplant inplanung imbau buitenbedrijf "
    "buitengebruik uitbedrijf vervallen verlaten verwijderd inactief gepland ontwerp",
)
CLOSED = _meanings(
    yes=f"{YES} {_CLOSED} normallyclosed nc", no=f"{NO} {_OPEN} normallyopen geoffnet geopend"
)
OPEN_WORDS = {"open", "normallyopen", "offen", "geoffnet", "geopend"}
TAP_SIDES = _meanings(hv="hv os primary", lv="lv us secondary")
PHASES = _meanings(
    a="a l1 r u red an l1n",
    b="b l2 s v yellow bn l2n",
    c="c l3 t w blue cn l3n",
    abc="abc abcn l1l2l3 l123 123 rst uvw ryb 3 3p 3ph 3phase threephase three dreiphasig 3phasig "
    "drehstrom driefase 3fase 3fasen 3f all",
    one="1 1p 1ph 1phase singlephase single einphasig 1phasig eenfase 1fase 1f",
)
LOAD_KINDS = {
    "household": r"h\d|hh$|house|home|resid|domestic|dwelling|apartm|flat|haush|wohn|privat|efh|mfh"
    r"|huis|woning|woon|particul|e1[abc]",
    "business": r"g\d|busin|commerc|shop|retail|office|school|industr|nondomestic|nonresid|gewerb"
    r"|ghd|buro|schule|bedrijf|zakelijk|winkel|kantoor|e2[ab]|e3",
    "farm": r"l\d|farm|agri|agrar|landw|landbouw|boerderij",
}
