"""A synthetic history in a database laid out as a utility's outage management system might be."""

import json
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from pipeline.synth.history import on_local_clock

_ID = sa.String(40)
_TIME = sa.DateTime().with_variant(sqlite.DATETIME(truncate_microseconds=True), "sqlite")
_SCHEMA = sa.MetaData()
_EVENTS = sa.Table(
    "ocorrencias",
    _SCHEMA,
    sa.Column("num_ocorrencia", _ID, primary_key=True),
    sa.Column("cod_alimentador", _ID, nullable=False),
    sa.Column("dh_inicio", _TIME, nullable=False, index=True),
    sa.Column("dh_localizacao", _TIME),
    sa.Column("tipo", sa.String(1)),
    sa.Column("nivel_tensao", sa.String(2)),
    sa.Column("cod_expurgo", sa.Integer),
    sa.Column("causa", sa.String(60)),
    sa.Column("avisada", sa.String(1)),
    mysql_charset="utf8mb4",
)
_STEPS = sa.Table(
    "etapas",
    _SCHEMA,
    sa.Column("num_ocorrencia", _ID, nullable=False, index=True),
    sa.Column("dh_restabelecimento", _TIME),
    sa.Column("cod_equipamento", _ID),
    sa.Column("cod_transformador", _ID),
    sa.Column("cod_uc", _ID),
    sa.Column("qtd_clientes", sa.Integer),
)
_OPERATIONS = sa.Table(
    "manobras",
    _SCHEMA,
    sa.Column("num_ocorrencia", _ID, nullable=False),
    sa.Column("cod_equipamento", _ID, nullable=False),
    sa.Column("operacao", sa.String(6)),
    sa.Column("dh_manobra", _TIME, nullable=False, index=True),
)

_QUERIES = {
    "outages": """
SELECT o.*, e.dh_restabelecimento, e.cod_equipamento, e.cod_transformador, e.cod_uc, e.qtd_clientes
FROM ocorrencias o JOIN etapas e ON e.num_ocorrencia = o.num_ocorrencia
""",
    "switching": "SELECT num_ocorrencia, cod_equipamento, operacao, dh_manobra FROM manobras",
}
_COLUMNS = {
    "outages": {
        "outage_id": "num_ocorrencia",
        "feeder_id": "cod_alimentador",
        "start": "dh_inicio",
        "end": "dh_restabelecimento",
        "located": "dh_localizacao",
        "device_id": "cod_equipamento",
        "load_id": "cod_transformador",
        "customer_id": "cod_uc",
        "customers": "qtd_clientes",
        "is_planned": "tipo",
        "level": "nivel_tensao",
        "exclusion": "cod_expurgo",
        "cause": "causa",
        "is_notified": "avisada",
    },
    "switching": {
        "outage_id": "num_ocorrencia",
        "device_id": "cod_equipamento",
        "action": "operacao",
        "time": "dh_manobra",
    },
}
_CODES: dict[str, dict[str, str | bool]] = {
    "is_planned": {"P": True, "A": False},
    "is_notified": {"S": True, "N": False},
    "level": {"MT": "MV", "BT": "LV"},
    "action": {"ABRIR": "open", "FECHAR": "close"},
}


def write_history(tables: Mapping[str, pa.Table], url: str | sa.URL) -> None:
    """Store the `outages` and `switching` of `make_tables` at a SQLAlchemy URL.

    It creates `ocorrencias`, `etapas` and `manobras`, and fails if one of them already exists.
    """
    steps, operations = (_in_their_words(tables[name], name) for name in _COLUMNS)
    events = steps.group_by(_EVENTS.columns.keys(), use_threads=False).aggregate([])
    engine = sa.create_engine(url)
    try:
        with engine.begin() as connection:
            _SCHEMA.create_all(connection, checkfirst=False)
            for table, rows in ((_EVENTS, events), (_STEPS, steps), (_OPERATIONS, operations)):
                for batch in rows.select(table.columns.keys()).to_batches(10_000):
                    if len(batch):
                        connection.execute(table.insert(), batch.to_pylist())
    finally:
        engine.dispose()


def source_settings(connection: str) -> str:
    """The TOML that pulls that history. `connection` is its line such as `url_env = "OMS_URL"`."""
    lines = []
    for name, columns in _COLUMNS.items():
        lines += ["", f"[sources.{name}]", connection, f"query = '''{_QUERIES[name]}'''"]
        lines += ["", f"[sources.{name}.columns]"]
        lines += [f'{ours} = "{theirs}"' for ours, theirs in columns.items()]
        lines += ["", f"[sources.{name}.values]"]
        for column in [column for column in columns if column in _CODES]:
            codes = [f"{code} = {json.dumps(ours)}" for code, ours in _CODES[column].items()]
            lines.append(f"{column} = {{ {', '.join(codes)} }}")
    return "\n".join([*lines, ""])


def _in_their_words(rows: pa.Table, name: str) -> pa.Table:
    rows, columns = on_local_clock(rows), {}
    for ours, theirs in _COLUMNS[name].items():
        columns[theirs] = rows[ours]
        if codes := _CODES.get(ours):
            position = pc.index_in(rows[ours], pa.array(list(codes.values())))
            columns[theirs] = pa.array(list(codes)).take(position)
    return pa.table(columns)
