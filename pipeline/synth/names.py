"""The ids of a synthetic utility. All begin with SYN, so that none passes for a real one."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Indices
from pipeline.synth.utility import SyntheticFeeder

_KIND_TAGS = pa.array(["L", "TR", "RG", "SW", "CB", "RC", "SC", "FU", "RF"])


def feeder_id(index: int) -> str:
    return f"SYN{index + 1:04}"


def conjunto_id(index: int) -> str:
    return f"SYN-C{index + 1:03}"


def node_id(feeder_index: int, element_index: int) -> str:
    return f"{feeder_id(feeder_index)}-N{element_index}"


def pick(values: pa.Array, index: Indices) -> pa.Array:
    """The values at these positions; null at a negative one."""
    return values.take(pa.array(index, mask=index < 0))


class Names:
    """One feeder's ids, each in the order of the feeder's arrays."""

    def __init__(self, feeder: SyntheticFeeder) -> None:
        self._feeder = feeder
        self.feeder_id = feeder_id(feeder.index)

    @cached_property
    def nodes(self) -> pa.Array:
        return self.numbered("N", np.arange(len(self._feeder.network.kind)))

    @cached_property
    def branches(self) -> pa.Array:
        """By element. The first, the source, is not a row of `branches`."""
        kind = self._feeder.network.kind
        return self.numbered(_KIND_TAGS.take(kind), np.arange(len(kind)))

    @cached_property
    def blocks(self) -> pa.Array:
        return self.branches.take(self._feeder.blocks.head_index)

    @cached_property
    def ties(self) -> pa.Array:
        ids = [f"{feeder_id(tie.feeder_index)}-TIE{tie.number}" for tie in self._feeder.ties]
        return pa.array(ids, pa.string())

    @cached_property
    def loads(self) -> pa.Array:
        loads = self._feeder.layout.loads
        return self.numbered(pc.if_else(loads.has_transformer, "T", "MT"), loads.element_index)

    @cached_property
    def load_conjuntos(self) -> pa.Array:
        return pa.array([conjunto_id(index) for index in self._feeder.load_conjunto_index])

    def customers(self, index: Indices) -> pa.Array:
        """Customers are numbered load by load. A negative index gives null."""
        return self.numbered("UC", pa.array(index + 1, mask=index < 0))

    def numbered(self, tag: str | pa.Array, numbers: Indices | pa.Array) -> pa.Array:
        digits = pc.cast(numbers, pa.string())
        return pc.binary_join_element_wise(f"{self.feeder_id}-", tag, digits, "")

    def repeated(self, count: int) -> pa.Array:
        """The feeder's id, for each of so many rows."""
        return pa.repeat(self.feeder_id, count)
