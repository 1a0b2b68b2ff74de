"""Streaming a layer of consumer units into compact arrays."""

import csv
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from configs import CONFIGS
from engine.arrays import Flags, Floats, Indices
from pipeline.ahead import ahead
from pipeline.sources.bdgd import layers, trail
from pipeline.sources.bdgd.cells import by_value, codes_of
from pipeline.sources.bdgd.geodatabase import Geodatabase
from pipeline.sources.bdgd.layers import Layer
from pipeline.sources.bdgd.trail import Trail

WHOLE_YEAR = 0
_MAX_MONTH_H = 31 * 24
_MAX_MONTH_FIC = _MAX_MONTH_H * 20  # Each lasts three minutes or more.
_MAX_MONTH_KWH = 1e9
_REPEATING = ("CTMT", "CONJ", "UNI_TR_MT", "PAC", "PN_CON")


@dataclass(frozen=True)
class Interruptions:
    """The months in which rows of a layer had any; `month` may be WHOLE_YEAR."""

    row: np.ndarray
    month: np.ndarray
    dic_h: Floats
    fic: Floats


@dataclass(frozen=True)
class Units:
    """A layer of consumer units, one value a row unless said.

    Attributes
    ----------
    ids
        One for each customer; `customer` is each row's position here.
    own_row
        For each customer, the row that stands for it: its first active one, else its first.
    text
        For each column whose values repeat: each row's position among them, and the values.
    energy_kwh
        The year's; zero for a copy of another row.
    """

    layer: str
    ids: pa.Array
    customer: Indices
    own_row: Indices
    is_active: Flags
    is_urban: Flags
    is_copy: Flags
    category: np.ndarray
    energy_kwh: Floats
    text: dict[str, tuple[Indices, pa.Array]]
    interruptions: list[Interruptions]

    def of_customers(self, column: str) -> tuple[Indices, pa.Array]:
        codes, values = self.text[column]
        return codes[self.own_row], values


@cache
def categories() -> dict[str, str]:
    """Categories by the first two letters of CLAS_SUB. The last stands for any other."""
    text = (CONFIGS / "bdgd_classes.csv").read_text(encoding="utf-8")
    rows = csv.DictReader(text.splitlines())
    return {row["prefix"]: row["category"] for row in rows} | {"": "other"}


def read_units(gdb: Geodatabase, layer: Layer, notes: Trail) -> Units:
    name = gdb.name_of(layer)
    parts, interruptions, count, impossible = [], [], 0, 0
    for rows in ahead(gdb.batches(layer)) if layer in gdb.stored else [gdb.read(layer)]:
        part, bad_energies = _digest(rows, count)
        found, bad_figures = _interruptions(rows, count)
        part["checksum"] = part["energy_kwh"] + np.bincount(
            found.row - count, (found.dic_h + 7 * found.fic) * (found.month + 1), len(rows["CTMT"])
        )
        parts.append(part)
        interruptions.append(found)
        count += len(rows["CTMT"])
        impossible += bad_energies + bad_figures
    if impossible:
        message = f"{impossible:,} values of ENE, DIC or FIC are negative, unreadable or more than "
        notes.note(
            trail.BAD_NUMBER, message + "their period holds. They count as zero.", layer=name
        )

    def text(column: str) -> tuple[Indices, pa.Array]:
        return codes_of(pa.chunked_array([part.pop(column) for part in parts], pa.string()))

    def array(column: str) -> np.ndarray:
        return np.concatenate([part.pop(column) for part in parts])

    customer, ids = text("COD_ID")
    is_active, area = array("is_active"), array("area")
    own_row = np.empty(len(ids), np.int64)
    for chosen in (np.arange(count), np.flatnonzero(is_active)):
        own_row[customer[chosen[::-1]]] = chosen[::-1]
    own, checksum = own_row[customer], array("checksum")
    is_repeat = own != np.arange(count)
    is_copy = is_repeat & (is_active == is_active[own]) & (checksum == checksum[own])
    if unknown := int((is_active & (area < 0)).sum()):
        message = f"{unknown:,} customers are neither UB nor NU, and are taken as urban."
        notes.note(trail.UNKNOWN_AREA, message, layer=name)
    return Units(
        name,
        ids,
        customer,
        own_row,
        is_active,
        area != 0,
        is_copy,
        array("category"),
        array("energy_kwh") * ~is_copy,
        {column: text(column) for column in _REPEATING if column in parts[0]},
        interruptions,
    )


def _digest(rows: dict[str, Any], first_row: int) -> tuple[dict[str, Any], int]:
    """What is kept of a batch, and its count of impossible energies."""
    ids = rows["COD_ID"]
    if ids.null_count:
        numbers = pa.array(np.arange(len(ids)) + first_row + 1).cast(pa.string())
        ids = pc.coalesce(ids, pc.binary_join_element_wise("row", numbers, " "))
    energy_kwh, impossible = np.zeros(len(ids)), 0
    for month in filter(rows.__contains__, layers.ENERGY):
        values, bad = _possible(rows[month], _MAX_MONTH_KWH)
        energy_kwh += values
        impossible += bad
    position = {prefix: index for index, prefix in enumerate(categories())}
    category = by_value(rows["CLAS_SUB"], lambda code: position.get(code[:2], position[""]))
    area = by_value(rows["ARE_LOC"], lambda code: {"UB": 1, "NU": 0}.get(code, -1))
    return {
        **{column: rows[column] for column in _REPEATING if column in rows},
        "COD_ID": ids,
        "is_active": by_value(rows["SIT_ATIV"], layers.is_active),
        "area": area.astype(np.int8),
        "category": category.astype(np.int8),
        "energy_kwh": energy_kwh,
    }, impossible


def _interruptions(rows: dict[str, Any], first_row: int) -> tuple[Interruptions, int]:
    """Monthly figures where a batch has any, else annual ones; and the count of impossible ones."""
    monthly = list(zip(layers.MONTHS, layers.DIC, layers.FIC, strict=True))
    impossible = 0
    for periods, months in ((monthly, 1), ([(WHOLE_YEAR, "DIC", "FIC")], 12)):
        found = [(np.empty(0, np.int32), np.empty(0, np.int8), np.empty(0), np.empty(0))]
        for month, dic_column, fic_column in periods:
            if dic_column in rows and fic_column in rows:
                dic_h, bad_hours = _possible(rows[dic_column], months * _MAX_MONTH_H)
                fic, bad_counts = _possible(rows[fic_column], months * _MAX_MONTH_FIC)
                impossible += bad_hours + bad_counts
                hit = np.flatnonzero(dic_h + fic > 0)
                row = (hit + first_row).astype(np.int32)
                found.append((row, np.full(len(hit), month, np.int8), dic_h[hit], fic[hit]))
        result = Interruptions(*map(np.concatenate, zip(*found, strict=True)))
        if len(result.row):
            break
    return result, impossible


def _possible(values: Floats, most: float) -> tuple[Floats, int]:
    if not len(values) or (values.min() >= 0 and values.max() <= most):
        return values, 0
    is_good = (values >= 0) & (values <= most)
    return np.where(is_good, values, 0.0), int((~is_good & ~np.isnan(values)).sum())
