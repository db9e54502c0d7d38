"""Small synthetic files that take the place of those which the manual asks a reader to bring."""

import zipfile
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import gridstudy as gs


def street():
    net = pp.create_empty_network()
    grid, station, end = (pp.create_bus(net, vn_kv) for vn_kv in (10, 0.4, 0.4))
    pp.create_ext_grid(net, grid)
    pp.create_transformer(net, grid, station, "0.25 MVA 10/0.4 kV", name="Station 12")
    pp.create_line(net, station, end, 0.3, "NAYY 4x50 SE")
    pp.create_loads(net, [end] * 12, p_mw=0.002, q_mvar=0.0005)
    return net


def grid(path):
    pp.to_json(street(), path)


SIMBENCH = {
    "Node": "id;type;vmSetp;vaSetp;vmR;vmMin;vmMax;coordID\nMV;busbar;1.025;0;10;0.965;1.055;c0\n"
    + "".join(
        f"{name};{kind};NULL;NULL;0.4;0.9;1.1;c0\n"
        for name, kind in [("LV", "busbar"), ("LV_1", "auxiliary"), ("End", "node")]
    ),
    "Coordinates": "id;x;y\nc0;11.4;53.6\n",
    "ExternalNet": "id;node;calc_type;pExtNet;qExtNet\nGrid;MV;vavm;NULL;NULL\n",
    "Line": "id;nodeA;nodeB;type;length;loadingMax\nMain;LV_1;End;4x50;0.3;100\n",
    "LineType": "id;r;x;b;iMax;type\n4x50;0.642;0.083;65.97345;142;cable\n",
    "Switch": "id;nodeA;nodeB;type;cond\nFuse;LV;LV_1;LS;1\n",
    "Transformer": "id;nodeHV;nodeLV;type;tappos;autoTap;loadingMax\nT1;MV;LV;250;0;0;100\n",
    "TransformerType": "id;sR;vmHV;vmLV;va0;vmImp;pCu;pFe;iNoLoad;tapside;dVm;dVa;tapNeutr;tapMin;"
    "tapMax\n250;0.25;10;0.4;150;4;3;0.6;0.24;HV;2.5;0;0;-2;2\n",
    "Load": "id;node;profile;pLoad;qLoad\n"
    + "".join(f"Home {number};End;H0-A;0.002;0.0005\n" for number in range(12)),
}


def simbench(path, **changed):
    """The same street in SimBench's tables."""
    times = pd.date_range("2016-01-11", "2016-01-18", freq="15min").strftime("%d.%m.%Y %H:%M")
    profile = pd.DataFrame({"time": times, "H0-A_pload": 0.5, "H0-A_qload": 0.5})
    tables = SIMBENCH | {"LoadProfile": profile.to_csv(sep=";", index=False)} | changed
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in tables.items():
            archive.writestr(f"street/{name}.csv", text)
    return path


def case39(path):
    pp.to_json(pn.case39(), path)


def sessions(path):
    table = gs.synthetic.sessions(10, "2019-01-07", "2019-02-04")
    columns = ["charge_point", "arrival", "departure", "energy_kwh", "max_power_kw"]
    table[columns].to_csv(path, index=False)


def meter(path):
    week = pd.date_range("2024-01-15", periods=7 * 96, freq="15min", name="Time")
    pd.Series(10 + week.hour, week, name="Load").to_csv(path)


def opendss(path):
    Path(path).write_text(
        "New Circuit.street basekv=11\n"
        "New Transformer.station buses=[sourcebus busbar] conns=[delta wye] kvs=[11 0.416] "
        "kvas=[250 250] xhl=4\n"
        "New Line.main bus1=busbar bus2=end r1=0.3 x1=0.08 r0=1.2 x0=0.3 length=0.2 units=km\n"
        "New Load.one bus1=end.1 phases=1 kv=0.24 kw=2\n"
        "New Load.two bus1=end.2 phases=1 kv=0.24 kw=2\n"
        "Set voltagebases=[11 0.416]\nCalcvoltagebases\nBusCoords xy.csv\n"
    )
    Path("xy.csv").write_text("sourcebus,384000,398000\nbusbar,384000,398000\nend,384200,398000\n")


def gis_export(path):
    tables = {
        "cables": 'id,type,geometry\nK1,NAYY 4x50 SE,"LINESTRING (155000 463000, 155200 463000)"\n',
        "transformers": "id,type,x,y\nT1,0.25 MVA 10/0.4 kV,155000,463000\n",
        "connections": "id,energy (kWh),x,y\nH1,3000,155100,463000\nH2,4000,155200,463000\n",
    }
    Path(path).mkdir()
    for name, text in tables.items():
        Path(path, f"{name}.csv").write_text(text)


WRITERS = {
    "grid.json": grid,
    "1-LV-rural1--0-sw.zip": simbench,
    "case39.json": case39,
    "sessions.csv": sessions,
    "station12.csv": meter,
    "Master.dss": opendss,
    "export": gis_export,
}


def supply(case):
    """Write those that the text of a case names, unless the page has made them itself."""
    keys = "\n".join(line.partition("#")[0] for line in case.splitlines())
    for name, write in WRITERS.items():
        if f'"{name}"' in keys and not Path(name).exists():
            write(name)
