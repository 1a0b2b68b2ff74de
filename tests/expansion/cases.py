"""Cases written as files, and their answers read back."""

import pandas as pd

from tests.paths import CASES
from tests.studies import write_study

TEN_NODES, FIFTY_FOUR_NODES = CASES / "expansion_10node", CASES / "expansion_54node"

_SETTINGS = """
voltage_kv = 10
horizon_years = 2
interest_rate = 0.25
energy_cost_per_kwh = 0.1
revenue_per_kwh = 0.5
voltage_penalty_per_pu_h = 10
min_voltage_pu = 0.97
bay_cost = 1000
bay_maintenance_per_yr = 50
"""
_TABLES = {
    "nodes": """
        node,kind,p_kw,q_kvar,customers,capacity_kva
        S,substation,0,0,0,
        a,load,1000,0,100,
        b,load,2000,0,300,
    """,
    "branches": """
        from_node,to_node,length_km,existing_conductor
        S,a,2,thin
        b,a,1,
    """,
    "conductors": """
        conductor,r_ohm_km,x_ohm_km,ampacity_a,cost_per_km,maintenance_per_km_yr,\
failure_rate_per_km_yr,repair_h_per_km
        thin,1,0.5,150,1000,100,0.5,1
        thick,0.5,0.5,300,3000,100,0.25,2
    """,
    "load_levels": """
        level,load_factor,hours
        peak,1,2760
        rest,0.5,6000
    """,
}


def small_case(folder, *, settings="", **tables):
    """S-a exists and is too thin for both loads; a-b must be built. Small enough for a pencil."""
    write_study(folder, **(_TABLES | tables))
    (folder / "expansion.toml").write_text(_SETTINGS + settings, encoding="utf-8")
    return folder


def answer(out, table):
    return pd.read_parquet(out / f"expansion_{table}.parquet")
