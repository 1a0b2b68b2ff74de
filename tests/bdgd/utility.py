"""A small synthetic BDGD that tests spoil in one way at a time, and write in any format.

Nodes are placed in metres. Spans run from PAC_2 down to PAC_1, as in most real files.

    A0 -BA- A1 --- A2 --- A3 -SA- A4 --- A5 -(TIE, open)
                   |FA            feeder B:  B0 -BB- B1 --- B2 --- B3, which ends at the tie
                   A6 --- A7
"""

import shutil
from dataclasses import dataclass
from math import dist

import pyarrow as pa
import pyogrio
import shapely
from pyproj import Transformer

from pipeline.study import open_study
from pipeline.tables import all_tables
from pipeline.workspace import analyse

UTM, DEGREES = "EPSG:31982", "EPSG:4674"
_ORIGIN = (400_000, 6_890_000)
_OLDER_LAYERS = {"UNTRMT": "UNTRD", "UCBT_tab": "UCBT", "UCMT_tab": "UCMT"}
_OLDER_COLUMNS = {"UNI_TR_MT": "UNI_TR_D", "PAC_INI": "PAC", "NOME": "NOM"}
_PLACES = {
    **dict.fromkeys(("A0", "A1"), (0, 0)),
    **dict.fromkeys(("A2", "A6"), (500, 0)),
    **dict.fromkeys(("A3", "A4"), (1000, 0)),
    "A5": (1500, 0),
    "A7": (500, 300),
    **dict.fromkeys(("B0", "B1"), (0, -40)),
    "B2": (1500, -40),
    "B3": (1500, -1),
}
YEAR_H = 8784  # 2024 is a leap year.


class Utility:
    """Two feeders, seven customers. DIC sums to 14 h and FIC to 7."""

    def __init__(self):
        self.places = dict(_PLACES)
        self.layers = {
            "BASE": [{"DAT_INC": "01/01/2024", "DAT_FNL": "31/12/2024"}],
            "SUB": [{"COD_ID": "SE", "shape": shapely.box(-30, -70, 60, 30)}],
            "CTMT": [
                {"COD_ID": f, "NOME": f"São {f}", "SUB": "SE", "PAC_INI": f"{f}0", "ENE_01": 9e4}
                for f in "AB"
            ],
        }
        for feeder in "AB":
            self.device(f"B{feeder}", f"{feeder}0", f"{feeder}1", "29")
        self.device("FA", "A2", "A6", "22")
        self.device("SA", "A3", "A4", "19", TLCD=1)
        self.device("TIE", "A5", "loose", "19", P_N_OPE="A")
        for upstream, downstream in ("12", "23", "45", "67"):
            self.span(f"A{upstream}", f"A{downstream}")
        self.span("B1", "B2")
        self.span("B2", "B3")
        for name, node, customers in (("01", "A7", 3), ("02", "A5", 2), ("03", "B2", 1)):
            self.transformer(name, node)
            for number in range(customers):
                self.customer(f"c{name}{number}", name, node[0])
        self.customer("m1", None, "A", PAC="A3", CLAS_SUB="IN", ARE_LOC="NU")

    def add(self, layer, row):
        self.layers.setdefault(layer, []).append(row)
        return row

    def row(self, layer, cod_id):
        return next(row for row in self.layers[layer] if row["COD_ID"] == cod_id)

    def remove(self, layer, cod_id):
        self.layers[layer].remove(self.row(layer, cod_id))

    def span(self, upstream, downstream, **more):
        ends = [self.places[downstream], self.places[upstream]]
        row = {"COD_ID": f"{upstream}-{downstream}", "PAC_1": downstream, "PAC_2": upstream}
        row |= {"CTMT": upstream[0], "CONJ": 77, "COMP": dist(*ends)}
        row |= {"PN_CON_1": f"p{downstream}", "PN_CON_2": f"p{upstream}"}
        return self.add("SSDMT", row | {"shape": shapely.MultiLineString([ends])} | more)

    def device(self, cod_id, one, other, code, layer="UNSEMT", **more):
        row = self._unit(cod_id, one, other) | {"TIP_UNID": code, "P_N_OPE": "F", "TLCD": 0}
        return self.add(layer, row | {"CAP_ELO": "10K" if code == "22" else "LAM"} | more)

    def transformer(self, cod_id, node, **more):
        return self.add("UNTRMT", self._unit(cod_id, node, f"lv{cod_id}") | {"CONJ": 77} | more)

    def _unit(self, cod_id, one, other):
        row = {"COD_ID": cod_id, "PAC_1": one, "PAC_2": other, "CTMT": one[0], "SIT_ATIV": "AT"}
        return row | {"shape": shapely.Point(self.places[one])}

    def customer(self, cod_id, transformer, feeder, **more):
        """It uses 100 kWh a month, and was interrupted once, in March, for two hours."""
        row = {"COD_ID": cod_id, "CTMT": feeder, "CONJ": 77, "SIT_ATIV": "AT", "ARE_LOC": "UB"}
        row |= {"CLAS_SUB": "RE1", "DESCR": "Maria Sigilosa"}
        row |= {"UNI_TR_MT": transformer} if transformer else {"PN_CON": " "}
        for name, value in (("ENE", 100.0), ("DIC", 0.0), ("FIC", 0.0)):
            row |= {f"{name}_{month:02}": value for month in range(1, 13)}
        row |= {"DIC_03": 2.0, "FIC_03": 1.0}
        return self.add("UCBT_tab" if transformer else "UCMT_tab", row | more)

    def write(self, folder, form="gpkg", *, is_older=False, crs=DEGREES, name="bdgd"):
        """`form` is gdb, zip or gpkg. A layer with no rows is written empty."""
        path = folder / f"{name}.{'gpkg' if form == 'gpkg' else 'gdb'}"
        to_crs = Transformer.from_crs(UTM, crs or UTM, always_xy=True)
        for layer, rows in self.layers.items():
            if is_older:
                layer, rows = _OLDER_LAYERS.get(layer, layer), [_older(row) for row in rows]
            table, options = _as_table(rows, to_crs)
            options |= {"crs": crs} if options else {}
            options["driver"] = "GPKG" if form == "gpkg" else "OpenFileGDB"
            pyogrio.write_arrow(table, path, layer=layer, **options)
        if form == "zip":
            return folder / shutil.make_archive(str(path), "zip", folder, path.name)
        return path


def _older(row):
    older = {_OLDER_COLUMNS.get(k, k): v for k, v in row.items() if k[:4] not in ("DIC_", "FIC_")}
    for name in ("DIC", "FIC") if "DIC_01" in row else ():
        older[name] = sum(value for key, value in row.items() if key.startswith(f"{name}_"))
    return older


def _as_table(rows, to_crs):
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row if name != "shape"):
        values = pa.array([row.get(name) for row in rows])
        stored = {pa.int64(): pa.int32(), pa.null(): pa.string()}.get(values.type, values.type)
        columns[name] = values.cast(stored)
    shapes = [row.get("shape") for row in rows]
    if not any(shapes):
        return pa.table(columns or {"COD_ID": pa.array([], pa.string())}), {}
    moved = shapely.transform(shapes, lambda xy: xy + _ORIGIN)
    moved = shapely.transform(moved, to_crs.transform, interleaved=False)
    columns["shape"] = pa.array(shapely.to_wkb(moved), pa.binary())
    kind = next(filter(None, shapes)).geom_type
    return pa.table(columns), {"geometry_name": "shape", "geometry_type": kind}


@dataclass
class Outcome:
    """The tables after `validate`, as data frames."""

    tables: dict
    findings: list
    failures: dict
    notes: list

    def __getitem__(self, name):
        return self.tables[name]

    def flagged(self, code):
        """The elements of that code's rows."""
        return [row["element_id"] for row in self.findings if row["code"] == code]

    @property
    def codes(self):
        return {row["code"] for row in self.findings}

    @property
    def customers(self):
        """Placed, by feeder."""
        return self["network_feeders"].customers.to_dict()

    @property
    def unplaced(self):
        """Besides those of failed feeders."""
        loads = self["unplaced_loads"]
        return int(loads.customers[~loads.feeder_id.isin(list(self.failures))].sum())

    @property
    def ties(self):
        columns = self["network_ties"][["branch_id", "feeder_id", "other_feeder_id"]]
        return set(columns.itertuples(index=False, name=None))

    def devices_above(self, load_id):
        """The devices between the source and a load, from the source down."""
        load = self["network_loads"].set_index("load_id").loc[load_id]
        rows = self["network_branches"]
        rows = rows[rows.feeder_id == load.feeder_id].reset_index()
        above, index = [], load.node_index
        while index > 0:
            above += [] if rows.kind[index] == "line" else [rows.branch_id[index]]
            index = rows.parent_index[index]
        return above[::-1]


_INDEXED = ("feeders", "network_feeders", "branches", "loads", "customers", "nodes")
_OTHERS = ("measured", "network_branches", "network_loads", "network_ties", "unplaced_loads")


def read(path, *settings):
    with analyse(open_study(path, settings), until="validate") as run:
        tables = {name: run.read(all_tables()[name]).to_pandas() for name in _INDEXED + _OTHERS}
    for name in _INDEXED:
        tables[name] = tables[name].set_index(tables[name].columns[0])
        assert tables[name].index.is_unique, name
    findings = pa.concat_tables(run.findings).to_pylist()
    return Outcome(tables, findings, run.failures, run.notes)
