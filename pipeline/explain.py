"""One feeder's matrices, as rows of text."""

from typing import Literal

from engine.network.blocks import find_blocks
from engine.reliability.matrices import class_matrix, structural_matrices
from pipeline.model import MODEL_TABLES, calibrated_network, engine_rules, is_source_block_empty
from pipeline.problems import InputError, Problem
from pipeline.selection import Selection
from pipeline.study import Study
from pipeline.tables.network import NETWORK_BRANCHES
from pipeline.workspace import analyse

Matrix = Literal["classes", "frequency", "hours"]


def explain_feeder(study: Study, feeder_id: str, matrix: Matrix) -> list[list[str | float]]:
    """A header, then a row for each faulted block with a cell for each affected block."""
    with analyse(study, until="calibrate", selection=Selection(feeder_id=(feeder_id,))) as run:
        if feeder_id in run.failures:
            place = f"Feeder {feeder_id}"
            raise InputError(Problem(place, run.failures[feeder_id], "Correct it and run again."))
        (feeder,) = run.feeders(MODEL_TABLES)
    network = calibrated_network(feeder, study.settings.restoration)
    rules = engine_rules(study.settings)
    if matrix == "classes":
        cells = class_matrix(network, rules).tolist()
    else:
        cells = structural_matrices(network, rules)[matrix == "hours"].round(12).tolist()
    first = int(is_source_block_empty(feeder))
    heads = find_blocks(network.parent_index, network.kind).head_index[first:]
    ids = feeder[NETWORK_BRANCHES]["branch_id"][heads].tolist()
    rows = [[name, *row[first:]] for name, row in zip(ids, cells[first:], strict=True)]
    return [["faulted_block", *ids], *rows]
