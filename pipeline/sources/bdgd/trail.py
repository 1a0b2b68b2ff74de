"""Everything that reading a BDGD can repair, assume or leave out, as rows of `data_quality`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from engine.arrays import Indices
from pipeline.quality import Finding
from pipeline.tables.quality import DATA_QUALITY
from pipeline.topology.trees import take

_FIX = "Correct it in the utility's GIS."

MISSING_LAYER = Finding("warning", "missing_layer", "", "Give the whole BDGD, if it has one.")
EMPTY_LAYER = Finding("info", "empty_layer", "")
MISSING_COLUMN = Finding("warning", "missing_column", "", "Export the layer with all its columns.")
OLDER_LAYOUT = Finding("info", "older_layout", "")
LOOSE_ID = Finding("info", "loose_id", "", "Store ids as text, spelt alike in every layer.")
RENAMED = Finding("info", "id_changed", "", "Use the new id in other tables.")
DUPLICATE = Finding("warning", "duplicate_row", "", _FIX)
ACCENTS = Finding("info", "broken_accents", "CTMT")
YEAR_ASSUMED = Finding("warning", "year_assumed", "BASE", "Set bdgd.year.")
YEAR_DIFFERS = Finding("info", "year_differs_from_name", "BASE", "Set bdgd.year if BASE is wrong.")
ODD_PERIOD = Finding("warning", "period_not_a_year", "BASE", "Compare with limits cautiously.")
NO_GEOMETRY = Finding("warning", "no_geometry", "SSDMT", "Export the layer with its geometry.")
UNLISTED_FEEDER = Finding("warning", "unlisted_feeder", "CTMT", "Add the feeder to CTMT.")
NO_FEEDER = Finding("warning", "branch_without_feeder", "", _FIX)
LENGTH = Finding("warning", "span_length", "SSDMT", "Give COMP in metres.")
UNKNOWN_DEVICE = Finding("warning", "unknown_device_code", "UNSEMT", "Set bdgd.device_kinds.")
UNKNOWN_STATE = Finding("warning", "unknown_device_state", "UNSEMT", "Give P_N_OPE as A or F.")
NO_LINK = Finding("info", "fuse_without_link", "UNSEMT", "If it has a link, give it in CAP_ELO.")
INACTIVE_DEVICE = Finding("info", "inactive_device", "UNSEMT")
SERIES_TRANSFORMER = Finding("info", "series_transformer", "UNTRMT")
BREAKER_UPSTREAM = Finding("info", "breaker_upstream_of_source", "CTMT")
SOURCE_INFERRED = Finding(
    "warning", "source_inferred", "CTMT", "If that is wrong, set bdgd.source_nodes."
)
TIE = Finding("info", "tie_by_geometry", "UNSEMT", "If it is no tie, lower bdgd.snap_m.")
INNER_TIE = Finding("info", "inner_tie_by_geometry", "UNSEMT", TIE.remedy)
TIE_FEEDER = Finding("info", "tie_on_other_feeder", "UNSEMT")
SUBSTATION_SWITCH = Finding("info", "substation_switch", "UNSEMT")
CLOSED_TIE = Finding("warning", "closed_between_feeders", "UNSEMT", "Check its P_N_OPE.")
WRONG_FEEDER = Finding("warning", "wrong_feeder", "SSDMT", "Correct their CTMT.")
JOINED = Finding("warning", "island_joined_by_geometry", "SSDMT", "Give both ends one PAC.")
CLOSED = Finding("warning", "open_device_closed", "UNSEMT", "Check its P_N_OPE.")
REUSED_NODE = Finding("info", "node_in_several_feeders", "SSDMT")
TRANSFORMER_SIDE = Finding("info", "transformer_side", "UNTRMT")
LOAD_MOVED = Finding("warning", "load_placed_by_location", "", "Give it the PAC of a span's end.")
LOAD_FEEDER = Finding("info", "load_on_other_feeder", "", "Correct their CTMT.")
UNKNOWN_TRANSFORMER = Finding("warning", "unknown_transformer", "", "Correct their UNI_TR_MT.")
CUSTOMER_FEEDER = Finding("info", "customer_feeder_differs", "", "Correct their CTMT.")
INACTIVE_CUSTOMER = Finding("info", "inactive_customer", "")
DUPLICATE_CUSTOMER = Finding("info", "duplicate_customer", "")
UNKNOWN_AREA = Finding("warning", "unknown_area", "", "Give ARE_LOC as UB or NU.")
BAD_NUMBER = Finding("warning", "impossible_value", "", _FIX)
IMPLAUSIBLE = Finding("warning", "implausible_continuity", "", "Give DIC in hours.")
NO_CONTINUITY = Finding("warning", "no_measured_continuity", "", "Add an outages table.")
ENERGY_UNIT = Finding("info", "energy_unit", "CTMT")
CUSTOMER_ENERGY_UNIT = Finding("warning", "customer_energy_unit", "", "Give ENE in kWh.")
HIGH_VOLTAGE = Finding("info", "high_voltage_customers", "")


class Trail:
    """Gathers the rows. Feeders are given by position in `feeder_ids`."""

    def __init__(self) -> None:
        self.rows = [DATA_QUALITY.empty()]
        self.feeder_ids = pa.array([], pa.string())

    def note(
        self,
        finding: Finding,
        message: Any,
        *,
        layer: str | None = None,
        feeder: Any = None,
        element_id: Any = None,
    ) -> None:
        """One row, or one for each value of the arguments that are sequences."""
        if any(hasattr(v, "__len__") and not len(v) for v in (feeder, element_id)):
            return
        named = None
        if feeder is not None:
            named = take(self.feeder_ids, np.atleast_1d(feeder).astype(np.int64))
        finding = replace(finding, table=layer or finding.table)
        self.rows.append(finding.rows(message, feeder_id=named, element_id=element_id))

    def count(
        self,
        finding: Finding,
        message: str,
        feeder: Indices,
        *,
        layer: str | None = None,
        ids: pa.Array | None = None,
    ) -> None:
        """One row for each feeder, for things too many to list, with the first as an example."""
        feeders, first, counts = np.unique(feeder, return_index=True, return_counts=True)
        messages = [f"{message} Count: {count:,}." for count in counts]
        example = None if ids is None else ids.take(first)
        self.note(finding, messages, layer=layer, feeder=feeders, element_id=example)
