"""Spans on a closed loop. The tree hides the loop, but it would bypass a device on any of them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.feeder_rows import feeder_ranges
from pipeline.run import Run
from pipeline.tables.network import BRANCHES, NETWORK_BRANCHES
from pipeline.tables.works import LOOPED_SPANS


def looped_spans(run: Run) -> pa.Table:
    """The rows of LOOPED_SPANS."""
    branches = run.read(NETWORK_BRANCHES, ["feeder_id", "branch_id", "parent_index", "node"])
    closing = branches.filter(pc.is_null(branches["node"]))
    if not len(closing):
        return LOOPED_SPANS.empty()
    given = run.read(BRANCHES, ["branch_id", "from_node", "to_node"])
    given = given.filter(pc.is_in(given["branch_id"], closing["branch_id"])).to_pylist()
    ends = {row["branch_id"]: (row["from_node"], row["to_node"]) for row in given}
    ranges, rows = feeder_ranges(branches), []
    for feeder_id in closing["feeder_id"].unique().to_pylist():
        own = branches[ranges[feeder_id]].to_pydict()
        position = {node: index for index, node in enumerate(own["node"])}
        is_looped = np.array([node is None for node in own["node"]])
        for span in np.flatnonzero(is_looped):
            one, other = (position[node] for node in ends[own["branch_id"][span]])
            while one != other:  # Parents come first, so the later end climbs.
                one, other = max(one, other), min(one, other)
                is_looped[one], one = True, own["parent_index"][one]
        looped = np.flatnonzero(is_looped).tolist()
        rows += [{"feeder_id": feeder_id, "element_index": index} for index in looped]
    return LOOPED_SPANS.from_rows(rows)
