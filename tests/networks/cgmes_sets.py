"""A made-up CGMES set: a 110 kV grid, a 40 MVA transformer, a 20 kV cable and a load."""

from collections import defaultdict

_HEADERS = {
    "EQ": ("EquipmentCore/3/1", "CoreEquipment-EU/3.0"),
    "TP": ("Topology/4/1", "Topology-EU/3.0"),
    "SSH": ("SteadyStateHypothesis/1/1", "SteadyStateHypothesis-EU/3.0"),
    "SV": ("StateVariables/4/1", "StateVariables-EU/3.0"),
    "EQ_BD": ("EquipmentBoundary/3/1", "EquipmentBoundary-EU/3.0"),
}
_NAMESPACES = "http://iec.ch/TC57/2013/CIM-schema-cim16#", "http://iec.ch/TC57/CIM100#"
_CHOICES = ("mode", "limitType", "kind", "pPccControl", "qPccControl")


class CgmesSet:
    """Version 2 is a bus-branch model of CGMES 2.4.15, and 3 a node-breaker one of 3.0."""

    def __init__(self, version=2):
        self.is_3 = version == 3
        self.profiles = defaultdict(dict)
        for kv in (110, 115, 20):
            self.put("EQ_BD", "BaseVoltage", f"kv{kv}", nominalVoltage=kv)
        for name, kv in (("grid", 110), ("station", 20), ("town", 20)):
            self.node(name, kv)
        self.equipment("ExternalNetworkInjection", "feed", ["grid"], RegulatingControl="hold")
        self.hypothesis("feed", p=0, q=0, referencePriority=1, controlEnabled=True)
        self.control("RegulatingControl", "hold", "feed.1", 110)
        self.equipment("PowerTransformer", "trafo", ["grid", "station"])
        for number, (kv, x) in enumerate(((110, 30.25), (20, 0)), 1):
            plate = {"ratedU": kv, "ratedS": 40, "r": 0, "x": x, "b": 0, "endNumber": number}
            links = {"PowerTransformer": "trafo", "Terminal": f"trafo.{number}"}
            self.put("EQ", "PowerTransformerEnd", f"end{number}", **plate, **links)
        self.equipment("ACLineSegment", "cable", ["station", "town"], r=0, x=1, bch=0, length=5)
        self.equipment("ConformLoad", "homes", ["town"])
        self.hypothesis("homes", p=20, q=0)

    def put(self, profile, cim_class, id, **attributes):
        self.profiles[profile].setdefault(id, (cim_class, {}))[1].update(attributes)

    def change(self, id, **attributes):
        self.profiles["EQ"][id][1].update(attributes)

    def hypothesis(self, id, **attributes):
        self.put("SSH", self.profiles["EQ"][id][0], id, **attributes)

    def node(self, name, kv):
        self.put("EQ", "VoltageLevel", f"level.{name}", BaseVoltage=f"kv{kv}")
        place = {"name": name.title(), "ConnectivityNodeContainer": f"level.{name}"}
        self.put("TP", "TopologicalNode", name, BaseVoltage=f"kv{kv}", **place)
        if self.is_3:
            self.put("EQ", "ConnectivityNode", f"cn.{name}", **place)
            self.put("TP", "ConnectivityNode", f"cn.{name}", TopologicalNode=name)

    def equipment(self, cim_class, id, nodes, **attributes):
        self.put("EQ", cim_class, id, name=id, **attributes)
        for number, node in enumerate(nodes, 1):
            terminal = f"{id}.{number}"
            self.put("EQ", "Terminal", terminal, ConductingEquipment=id, sequenceNumber=number)
            self.hypothesis(terminal, connected=True)
            if self.is_3:
                self.change(terminal, ConnectivityNode=f"cn.{node}")
            else:
                self.put("TP", "Terminal", terminal, TopologicalNode=node)

    def control(self, cim_class, id, terminal, kv, **more):
        self.put("EQ", cim_class, id, Terminal=terminal, mode="voltage")
        self.hypothesis(id, enabled=True, targetValue=kv, **more)

    def limit(self, terminal, kind, amperes):
        self.put("EQ", "OperationalLimitType", kind, **{"kind" if self.is_3 else "limitType": kind})
        self.put("EQ", "OperationalLimitSet", f"set.{terminal}", Terminal=terminal)
        id, links = f"{kind}.{terminal}", {"OperationalLimitSet": f"set.{terminal}"}
        self.put("EQ", "CurrentLimit", id, OperationalLimitType=kind, **links)
        self.put("SSH" if self.is_3 else "EQ", "CurrentLimit", id, value=amperes)

    def converter(self, cim_class, id, node, **targets):
        """At one end of a DC line of 2 ohm. It loses 0.5 MW, and SSH has its p and q at 0."""
        self.equipment(cim_class, id, [node], idleLoss=0.5)
        self.hypothesis(id, p=0, q=0, **targets)
        self.put("EQ", "DCLineSegment", "link", resistance=2)
        for kind, owner in (("ACDCConverterDCTerminal", id), ("DCTerminal", "link")):
            self.put("EQ", kind, f"{owner}.at.{id}", DCConductingEquipment=owner, DCNode=f"dc.{id}")

    def solved(self, node, kv, degree):
        self.put("SV", "SvVoltage", f"sv.{node}", TopologicalNode=node, v=kv, angle=degree)

    def save(self, folder):
        folder.mkdir(exist_ok=True)
        for profile, objects in self.profiles.items():
            lines = [
                '<?xml version="1.0" encoding="UTF-8"?>',
                '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"',
                f' xmlns:cim="{_NAMESPACES[self.is_3]}" xmlns:md="urn:model">',
                f'<md:FullModel rdf:about="urn:uuid:{profile}"><md:Model.profile>'
                f"http://entsoe.eu/CIM/{_HEADERS[profile][self.is_3]}</md:Model.profile>"
                "</md:FullModel>",
            ]
            for id, (cim_class, attributes) in objects.items():
                is_own = profile == "EQ" or id not in self.profiles["EQ"]
                lines.append(
                    f"<cim:{cim_class} rdf:{'ID=' if is_own else 'about='}"
                    f'"{"" if is_own else "#"}_{id}">'
                )
                lines += [self._line(cim_class, *pair) for pair in attributes.items()]
                lines.append(f"</cim:{cim_class}>")
            (folder / f"made_{profile}.xml").write_text("\n".join([*lines, "</rdf:RDF>"]))
        return folder

    def _line(self, cim_class, name, value):
        tag = f"cim:{cim_class}.{name}"
        if name in _CHOICES:
            return f'<{tag} rdf:resource="{_NAMESPACES[self.is_3]}Kind.{value}"/>'
        if name[0].isupper():
            return f'<{tag} rdf:resource="#_{value}"/>'
        return f"<{tag}>{str(value).lower() if isinstance(value, bool) else value}</{tag}>"
