"""The whole fleet as one tree, so that many feeders' records are placed at once."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from engine.arrays import Floats, Indices
from engine.network.blocks import Blocks, find_blocks, sum_below
from engine.network.model import KIND_NAMES
from pipeline.run import Run
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_FEEDERS, NETWORK_LOADS
from pipeline.topology.trees import positions


@dataclass(frozen=True)
class FleetTree:
    """Rows are those of `network_branches`, loads those of `network_loads`.

    Attributes
    ----------
    first_row, first_load : (feeders + 1,) array
        Where each feeder's rows and loads begin.
    customers, unplaced_customers : (feeders,) array
    end_row : (rows,) array
        One past the last row below each.
    customers_before : (rows + 1,) array
        Customers on all earlier rows.
    """

    feeder_ids: pa.Array
    first_row: Indices
    first_load: Indices
    customers: Floats
    unplaced_customers: Floats
    branch_ids: pa.ChunkedArray
    row_feeder: Indices
    kind: Indices
    length_km: Floats
    end_row: Indices
    customers_before: Floats
    blocks: Blocks
    load_ids: pa.ChunkedArray
    load_feeder: Indices
    load_row: Indices
    load_customers: Floats

    def customers_below(self, row: Indices) -> Floats:
        return self.customers_before[self.end_row[row]] - self.customers_before[row]

    def feeder_means(self, by_load: Floats) -> Floats:
        """From (k, loads) to (k, feeders), weighting each load by its customers."""
        count = len(self.customers)
        sums = [np.bincount(self.load_feeder, row * self.load_customers, count) for row in by_load]
        return np.array(sums) / np.maximum(self.customers, 1)


def fleet_tree(run: Run) -> FleetTree:
    feeders, branches, loads = map(run.read, (NETWORK_FEEDERS, NETWORK_BRANCHES, NETWORK_LOADS))
    feeder_ids = feeders["feeder_id"].combine_chunks()
    row_feeder = positions(branches["feeder_id"], feeder_ids)
    load_feeder = positions(loads["feeder_id"], feeder_ids)
    every = np.arange(len(feeder_ids) + 1)
    first_row = np.searchsorted(row_feeder, every)
    own_parent = branches["parent_index"].to_numpy()
    # Later feeders hang from the first one's source, which only `end_row` has to undo.
    parent = np.where(own_parent < 0, 0, first_row[row_feeder] + own_parent)
    kind = positions(branches["kind"], pa.array(KIND_NAMES))
    end_row, blocks = parent, Blocks(*[parent] * 5)  # Empty, should every feeder have failed.
    if len(parent):
        end_row = np.arange(len(parent)) + sum_below(parent, np.ones(len(parent))).astype(np.int64)
        end_row[0] = first_row[row_feeder[0] + 1]
        blocks = find_blocks(parent, kind)
    load_row = first_row[load_feeder] + loads["node_index"].to_numpy()
    load_customers = loads["customers"].to_numpy().astype(np.float64)
    return FleetTree(
        feeder_ids=feeder_ids,
        first_row=first_row,
        first_load=np.searchsorted(load_feeder, every),
        customers=np.bincount(load_feeder, load_customers, len(feeder_ids)).astype(np.float64),
        unplaced_customers=feeders["unplaced_customers"].to_numpy().astype(np.float64),
        branch_ids=branches["branch_id"],
        row_feeder=row_feeder,
        kind=kind,
        length_km=branches["length_km"].to_numpy(),
        end_row=end_row,
        customers_before=np.append(0, np.bincount(load_row, load_customers, len(kind)).cumsum()),
        blocks=blocks,
        load_ids=loads["load_id"],
        load_feeder=load_feeder,
        load_row=load_row,
        load_customers=load_customers,
    )
