"""ANEEL's open data: interruptions, in both layouts, and limits of DEC and FEC."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.problems import InputError, Problem
from pipeline.settings.sources import SourceSettings
from pipeline.sources.convert import Records, convert
from pipeline.sources.grid import Batch, Grid, Wanted
from pipeline.sources.names import fold
from pipeline.sources.numbers import parse_number
from pipeline.sources.report import Remark, Report, quoted
from pipeline.sources.text import as_text, flags, map_distinct, tidy
from pipeline.tables.declare import COUNT, NUMBER, TEXT, Column, Table
from pipeline.tables.records import LIMITS, OUTAGES, YEAR

_ACRONYM = "SigAgente"
_LOW_VOLTAGE_V = 2_300  # PRODIST's upper bound of BT.


@dataclass(frozen=True)
class Layout:
    """For each declared column, the headings that give it; several are joined."""

    table: Table
    cnpj: str
    columns: dict[str, tuple[str, ...]]
    signature: tuple[str, ...]


_COMMON = {
    "start": ("DatInicioInterrupcao",),
    "end": ("DatFimInterrupcao",),
    "level": ("NumNivelTensao",),
}
_TO_2025 = Layout(
    OUTAGES,
    "NumCPFCNPJ",
    {
        **_COMMON,
        "outage_id": ("NumOrdemInterrupcao",),
        "feeder_id": ("DscAlimentadorSubestacao",),
        "customers": ("NumUnidadeConsumidora",),
        "is_planned": ("DscTipoInterrupcao",),
        "exclusion": ("IdeMotivoInterrupcao",),
        "cause": ("DscFatoGeradorInterrupcao",),
        "conjunto_id": ("IdeConjuntoUnidadeConsumidora",),
        "conjunto_customers": ("NumConsumidorConjunto",),
        "detail": ("DscSubestacaoDistribuicao", "NumNivelTensao"),
    },
    ("NumOrdemInterrupcao", "DatInicioInterrupcao"),
)
_FROM_2026 = Layout(
    OUTAGES,
    "NumCNPJDistribuidora",
    {
        **_COMMON,
        "outage_id": ("CodInterrupcao",),
        "feeder_id": ("CodAlimentador",),
        "customers": ("QtdConsumidoresAfetados",),
        "is_planned": ("DscFatoGeradorTipo",),
        "exclusion": ("DscMotivoExpurgo",),
        "cause": ("DscFatoGeradorOrigem", "DscFatoGeradorCausa", "DscFatoGeradorDetalhe"),
        "conjunto_id": ("CodConjUnidadeConsumidora",),
        "conjunto_customers": ("QtdConsumidoresAtivos",),
        "detail": (
            "CodEvento",
            "CodOcorrencia",
            "CodMunicipioIBGE",
            "CodSubestacao",
            "DscLocalizacaoInterrupcao",
            "DscTipoElementoInterrompido",
            "NumNivelTensao",
        ),
    },
    ("CodInterrupcao", "DatInicioInterrupcao"),
)
_LIMITS = Layout(
    LIMITS,
    "NumCNPJ",
    {
        "conjunto_id": ("IdeConjUndConsumidoras",),
        "indicator": ("SigIndicador",),
        "year": ("AnoLimiteQualidade",),
        "limit": ("VlrLimite",),
    },
    ("AnoLimiteQualidade", "VlrLimite"),
)
_LAYOUTS = (_TO_2025, _FROM_2026, _LIMITS)
_OPTIONAL = ("level", "cause", "conjunto_customers", "detail")
_ONE_LIMIT = Table(
    "limits",
    "work",
    "one limit of one conjunto",
    (
        Column("conjunto_id", TEXT, "The conjunto.", is_required=True),
        Column("indicator", TEXT, "DEC or FEC.", is_required=True),
        YEAR,
        Column("limit", NUMBER, "The limit.", minimum=0),
    ),
)
HEADINGS = {fold(h) for layout in _LAYOUTS for names in layout.columns.values() for h in names}


def layout_of(header: list[str]) -> Layout | None:
    headings = set(map(fold, header))
    return next((each for each in _LAYOUTS if headings >= set(map(fold, each.signature))), None)


def convert_open_data(
    grid: Grid,
    layout: Layout,
    source: SourceSettings,
    conjunto_ids: Collection[str],
    report: Report,
) -> Iterator[Records]:
    """One utility's rows, as the layout's table."""
    position = {fold(heading): index for index, heading in enumerate(grid.header)}
    parts = {
        name: [position[fold(h)] for h in headings if fold(h) in position]
        for name, headings in layout.columns.items()
    }
    if missing := [layout.columns[n][0] for n in parts if not parts[n] and n not in _OPTIONAL]:
        found, remedy = "this column is missing", "Give the file as ANEEL publishes it."
        raise InputError(*(Problem(grid.place, found, remedy, grid.header_row, h) for h in missing))
    parts = {name: found for name, found in parts.items() if found}
    owners = [position[fold(h)] for h in (_ACRONYM, layout.cnpj) if fold(h) in position]
    kept = _choose_utility(grid, owners, parts["conjunto_id"][0], source, conjunto_ids, report)
    names = list(parts)

    def batches(wanted: Wanted, report: Report) -> Iterator[Batch]:
        theirs = dict.fromkeys(owners, TEXT)
        theirs |= {p: dtype for w, dtype in wanted.items() for p in parts[names[w]]}
        for batch in grid.batches(theirs, report):
            if kept is not None:
                batch = batch.where(flags(pc.is_in(_owner(batch, owners), pa.array(kept))))
            columns = {w: _derive(names[w], parts[names[w]], batch) for w in wanted}
            yield Batch(columns, batch.rows)

    header = [name if name == "detail" else grid.header[parts[name][0]] for name in names]
    ours = replace(
        grid, header=header, batches=batches, columns=dict(zip(names, header, strict=True))
    )
    source = source.model_copy(update={"date_order": source.date_order or "dmy"})
    if layout.table == LIMITS:
        yield from _pair_limits(list(convert(ours, _ONE_LIMIT, source, report)), report)
    else:
        yield from map(_with_ids, convert(ours, _OUTAGES_AS_PUBLISHED, source, report))


# Users cannot mend ANEEL's file, so a row without its order number gets one.
_OUTAGES_AS_PUBLISHED = replace(
    OUTAGES, columns=(replace(OUTAGES.columns[0], is_required=False), *OUTAGES.columns[1:])
)


def _with_ids(records: Records) -> Records:
    ids = records.data["outage_id"]
    if not ids.null_count:
        return records
    rows = pa.array(records.rows, COUNT).cast(TEXT)
    made = pc.binary_join_element_wise(records.grid.name, rows, ":")
    return replace(records, data=records.data.set_column(0, "outage_id", pc.coalesce(ids, made)))


def _derive(name: str, positions: list[int], batch: Batch) -> pa.Array:
    columns = [batch.columns[position] for position in positions]
    if name == "level":
        return map_distinct(as_text(tidy(columns[0])), _level, TEXT)
    return columns[0] if len(columns) == 1 else _joined(columns, " - ")


def _joined(columns: list[pa.Array], separator: str) -> pa.Array:
    joined, *others = (as_text(tidy(cells)) for cells in columns)
    for text in others:
        joined = pc.coalesce(pc.binary_join_element_wise(joined, text, separator), joined, text)
    return joined


def _level(voltage: str) -> str | None:
    """Volts, though some utilities write kilovolts; 13.800 is medium voltage either way."""
    number = parse_number(voltage, "", "," if "," in voltage else ".")
    if not number:
        return None
    volts = number * 1000 if number < 100 else number
    return "LV" if volts <= _LOW_VOLTAGE_V else "MV"


def _owner(batch: Batch, owners: list[int]) -> pa.Array:
    return _joined([batch.columns[position] for position in owners], "|")


def _choose_utility(
    grid: Grid,
    owners: list[int],
    conjunto: int,
    source: SourceSettings,
    conjunto_ids: Collection[str],
    report: Report,
) -> list[str] | None:
    """The spellings of `acronym|CNPJ` to keep; None where the file names no utility."""
    if not owners:
        return None
    rows: Counter[str] = Counter()
    ours = set()
    known = pa.array([each.lstrip("0") for each in conjunto_ids], TEXT)
    for batch in grid.batches(dict.fromkeys([*owners, conjunto], TEXT), Report()):
        owner = _owner(batch, owners)
        rows.update(
            {c["values"]: c["counts"] for c in owner.drop_null().value_counts().to_pylist()}
        )
        is_known = pc.is_in(pc.utf8_ltrim(as_text(tidy(batch.columns[conjunto])), "0"), known)
        ours |= set(owner.filter(is_known).drop_null().unique().to_pylist())
    if not rows:
        return None

    if source.utility:
        ours = {owner for owner in rows if _identity(source.utility) in _identities(owner)}
    # The CNPJ comes last. It outlives changes of name.
    utilities = {_identities(owner)[-1] for owner in (ours if ours or source.utility else rows)}
    if len(utilities) != 1:
        listed = sorted({owner.partition("|")[0] for owner in (ours or rows)})
        if source.utility and not ours:
            found = f"it has no rows of the utility {quoted(source.utility)}"
        else:
            found = (
                f"it holds {len(utilities)} utilities, and the network's conjuntos single out none"
            )
        remedy = f"Set files.utility to a CNPJ or to one of: {', '.join(listed[:120])}."
        raise InputError(Problem(grid.place, found, remedy))
    kept = sorted(owner for owner in rows if _identities(owner)[-1] in utilities)
    message = (
        f"{grid.name}: ANEEL's open data; {sum(rows[owner] for owner in kept):,} of its "
        f"{rows.total():,} rows are of {kept[0].partition('|')[0]}, and only those are read"
    )
    report.remark(Remark("aneel_open_data", message, subject=grid.name, severity="info"))
    return kept


def _identities(owner: str) -> list[str]:
    return [_identity(part) for part in owner.split("|")]


def _identity(name: str) -> str:
    """Parquet drops a CNPJ's leading zero, and people write it with punctuation."""
    return fold(re.sub(r"\.0$", "", name)).lstrip("0")


def _pair_limits(batches: list[Records], report: Report) -> Iterator[Records]:
    """ANEEL gives DEC and FEC a row each."""
    if not batches:
        return
    grid = batches[0].grid
    found: dict[tuple[str, int], dict[str, Any]] = {}
    for records in batches:
        for row, record in zip(records.rows.tolist(), records.data.to_pylist(), strict=True):
            conjunto_id, indicator, year, limit = record.values()
            name = {"dec": "dec_limit_h", "fec": "fec_limit"}.get(fold(indicator or ""))
            if name is None or None in (conjunto_id, year, limit):
                continue
            pair = found.setdefault((conjunto_id, year), {"row": row})
            if pair.setdefault(name, limit) != limit:
                clash = f"{limit:g} is a second {indicator} limit of {conjunto_id} for {year}"
                problem = Problem(grid.place, clash, "Remove the wrong row.", row, "VlrLimite")
                report.refuse_many(grid.place, "VlrLimite", "a second limit", 1, [problem])

    rows, pairs = [], []
    for (conjunto_id, year), pair in found.items():
        row = pair.pop("row")
        if len(pair) == 2:
            rows.append(row)
            pairs.append({"conjunto_id": conjunto_id, "year": year, **pair})
        else:
            message = f"{grid.name}, row {row}: {conjunto_id} has one of its two limits for {year}"
            remedy = "Add the other; until then that year is left out."
            report.remark(Remark("half_a_limit", message, remedy, grid.name))
    if pairs:
        yield Records(LIMITS.from_rows(pairs), grid, np.array(rows))
