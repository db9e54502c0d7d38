"""The [network] table, and the net that it names."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import pandapower as pp
from pandapower import pandapowerNet
from pydantic import AfterValidator, NonNegativeFloat, model_validator

from gridstudy import networks
from gridstudy.casefile.inputs import Input
from gridstudy.casefile.study import InputFile, Keys, Log
from gridstudy.errors import InputError
from gridstudy.flow.three_phase.net_data import fill_zero_sequence
from gridstudy.model.net.pandapower_model import copy_net, quietly
from gridstudy.networks.files import source_files
from gridstudy.networks.formats import GIS, format_of
from gridstudy.networks.source import OPTIONS, Source
from gridstudy.report.geography import WGS84

_NETS_KEPT = 2
_loaded: dict[str, pandapowerNet] = {}


def _epsg_code(given: str | int) -> str:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    code = str(given).upper().removeprefix("EPSG").strip(": ")
    with suppress(CRSError):
        if code.isdecimal() and ((crs := CRS.from_epsg(code)).is_geographic or crs.is_projected):
            return f"EPSG:{int(code)}"
    raise ValueError('give the EPSG code of a map\'s coordinate system, such as "EPSG:28992".')


class Network(Keys):
    """The net: a bundled one by `name`, or your own by `file`."""

    folder_keys: ClassVar[tuple[str, ...]] = ("file", "root")

    name: (
        Literal["lv_feeder", "substation", "nordic32", "lv_schutterwald", "mv_oberrhein"] | None
    ) = None
    """A bundled net, or the town or the 20 kV net that come with pandapower."""
    file: InputFile | None = None
    """A file or folder that [`networks.load`](networks.md) reads."""
    root: InputFile | None = None
    """OpenDSS: the folder whose files the model may read; by default that of `file`."""
    tolerance_m: NonNegativeFloat | None = None
    """GIS tables: end points this close to each other are joined."""
    tables: dict[str, dict[str, Any]] | None = None
    """GIS tables: [options for reading each](gis-tables.md)."""
    own_profiles: bool | None = None
    """Whether elements that `[[profiles]]` leaves out follow the profiles in the net's own file. By
    default they do, except the loads if `synthetic_profiles = true`."""
    synthetic_profiles: bool | None = None
    """Whether loads without a profile get a synthetic one. By default true for a bundled net and
    for GIS tables; otherwise they keep their values in the net."""
    assume_zero_sequence: bool = False
    """For method = "3ph": take typical values where the net lacks zero-sequence data. The report
    says which."""
    crs: Annotated[str | int, AfterValidator(_epsg_code)] | None = None
    """The system of the net's coordinates, where its file names none: an EPSG code such as
    "EPSG:28992", or "EPSG:4326" for longitude and latitude. [GeoJSON](reports.md#geojson) needs
    it."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.name is None) == (self.file is None):
            raise ValueError('give either name = "lv_feeder" or file = "grid.json".')
        given = [key for key in (*OPTIONS, "crs") if getattr(self, key) is not None]
        if self.name and given:
            raise ValueError(f"{given[0]} is for a network file. Leave it out for a bundled net.")
        return self

    def wants_synthetic(self) -> bool:
        """Whether loads without a profile get a synthetic one."""
        if self.synthetic_profiles is not None:
            return self.synthetic_profiles
        return self.file is None or format_of(self.file) is GIS

    def files_behind(self, key: str) -> list[Path]:
        if key != "file" or self.file is None:
            return []
        return source_files(Source(self.file, self.root, self.tolerance_m, self.tables))


def build_net(key: Network, log: Log) -> pandapowerNet:
    """The net that a [network] table names."""
    if key.file is None:
        log.assumptions.append(
            f'The network is the bundled "{key.name}", a study model with partly assumed values.'
        )
        return copy_net(_bundled_net(key.name))
    net = copy_net(_loaded_net(key, key.file))
    log.notes += net.get("notes", ())
    if key.crs and net.setdefault("crs", key.crs) != key.crs:
        raise InputError(
            f'network.crs is "{key.crs}", but {key.file.name} was read as "{net["crs"]}". '
            "Remove network.crs. For GIS tables, tables.NAME.crs says how to read each."
        )
    if key.assume_zero_sequence:
        log.assumptions += fill_zero_sequence(net)
    return net


@cache
def _bundled_net(name: str) -> pandapowerNet:
    """Kept, since `copy_net` is several times quicker than a deep copy, and a batch asks often."""
    if name in networks.__all__:
        return getattr(networks, name)()
    # pandapower's own function also runs a power flow, which takes seconds to compile.
    with quietly():
        net = pp.from_json(Path(pp.pp_dir, "networks", f"{name}.json"))
    net.load = net.load[net.load["type"] != "HP"]
    if name == "mv_oberrhein":  # its stations do not say whom they supply
        net.load["profile"] = ["household" if load % 4 else "business" for load in net.load.index]
    net["crs"] = WGS84
    return net


def _loaded_net(key: Network, file: Path) -> pandapowerNet:
    """Reading a net takes longer than solving its year, and a sweep asks for it again and again."""
    options = {name: getattr(key, name) for name in OPTIONS}
    identity = repr((file, options, Input(file, tuple(key.files_behind("file"))).state()))
    net = _loaded.pop(identity, None)
    _loaded[identity] = net = networks.load(file, **options) if net is None else net
    for oldest in list(_loaded)[:-_NETS_KEPT]:
        _loaded.pop(oldest, None)
    return net
