"""`religa expand` as a planner uses it."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from pipeline.expansion.layout import lay_out
from tests.expansion.cases import answer, small_case
from tests.studies import latest

NODES = "node,kind,p_kw,q_kvar,customers,capacity_kva\n"
BRANCHES = "from_node,to_node,length_km,existing_conductor\n"


def test_every_cost_by_pencil_whether_minimised_or_not(religa, tmp_path, no_pictures):
    case = small_case(tmp_path / "case", branches=BRANCHES + "S,a,2,\nb,a,1,")
    outcome = religa("expand", case, "--costs", "investment", "--out", tmp_path)
    assert outcome.status == 0
    assert "(not minimised)" in outcome.stdout
    assert "The voltage goes below 0.97 pu at loads a and b." in outcome.stdout
    plan = answer(tmp_path, "plan")
    assert plan.iloc[:, :4].to_numpy().tolist() == [
        ["S", "a", "build", "thick"],  # 3 MVA at 10 kV is 173 A.
        ["a", "b", "build", "thin"],
    ]
    # Both branches have 1 ohm and 0.5 faults a year; repairs take 4 h and 1 h. Two years are 1.8.
    ens_kwh = (2 * 3000 + 0.5 * 2000) * (2760 + 3000) / 8760
    lost_kwh = (90 + 40) * (2760 + 6000 / 4)
    expected = {
        "objective": 8000,
        "investment": 6000 + 1000 + 1000,
        "maintenance": 1.8 * (300 + 50),
        "voltage": 1.8 * 10 * 2760 * 0.02,  # Only b, at 0.95 pu at the peak.
        "losses": 1.8 * 0.1 * lost_kwh,
        "reliability": 1.8 * 0.5 * ens_kwh,
        "fec": 0.5 + 0.5 * 0.75,
        "dec_h": 2 + 0.5 * 0.75,
        "ens_mwh": ens_kwh / 1000,
        "losses_mwh": lost_kwh / 1000,
        "gap": 0,
    }
    (summary,) = answer(tmp_path, "summary").to_dict("records")
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
    voltages = answer(tmp_path, "voltages")
    assert list(voltages.linear_voltage_pu) == pytest.approx([0.97, 0.985, 0.95, 0.975])
    errors = (voltages.linear_voltage_pu / voltages.exact_voltage_pu - 1).abs()
    assert 0 < summary["max_voltage_error"] == pytest.approx(errors.max())


def test_the_plans_network_has_the_same_indices_in_the_reliability_engine(religa, tmp_path):
    """With awkward names, a junction, an open branch, and a repair shorter than 3 minutes."""
    loads = "a,load,900,200,100,\n=b,load,2000,-300,300,\n$x^$,load,50,0,7,\nS-a start,load,9,0,1,"
    case = small_case(
        tmp_path / "case",
        nodes=f"{NODES}S,substation,,,,\n007,substation,,,,\nj,junction,,,,\n{loads}",
        branches=BRANCHES
        + "S,a,2,thin\na,=b,9,thin\n007,j,1,\nj,=b,0.7,\n=b,$x^$,0.01,\nS,S-a start,1,thick",
    )
    assert religa("expand", case, "--out", tmp_path).status == 0
    assert "open" in set(answer(tmp_path, "plan").action)
    for picture in ("expansion_plan.png", "expansion_voltages.png"):
        assert imread(tmp_path / picture).std() > 0.01
    network, out = tmp_path / "expansion_network", tmp_path / "run"
    assert religa("run", network, "--direct", "--until", "indices", "--out", out).status == 0
    feeders, summary = latest(out, "feeder_indices"), answer(tmp_path, "summary").iloc[0]
    assert (len(feeders), feeders.customers.sum()) == (3, 408)
    for index in ("fec", "dec_h"):
        assert np.average(feeders[index], weights=feeders.customers) == pytest.approx(
            summary[index]
        )
    assert feeders.ens_mwh.sum() == pytest.approx(summary.ens_mwh)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"branches": BRANCHES + "S,a,2,thin"}, "No route from a substation reaches load b."),
        ({"settings": "budget.additions = 999"}, "budget.additions at 1,000 (now 999)"),
        ({"settings": "budget.reconductoring = 0"}, "budget.reconductoring at 6,000 (now 0)"),
        (
            {"nodes": NODES + "S,substation,,,,2500\na,load,1000,0,1,\nb,load,2000,0,1,"},
            "a capacity of 3,000 kVA at substation S (now 2,500)",
        ),
        (
            {"nodes": NODES + "S,substation,,,,\na,load,4000,0,1,\nb,load,2000,0,1,"},
            "an ampacity of 347 A on branch S-a (now 300)",
        ),
        (
            {
                "nodes": NODES + "S,substation,,,,900\na,load,1000,0,1,\nb,load,10,0,1,",
                "settings": "budget.additions = 500",
            },
            "budget.additions at 1,000 (now 500) and a capacity of 1,010 kVA",
        ),
    ],
)
def test_an_infeasible_case_says_why(religa, tmp_path, changes, reason):
    outcome = religa("expand", small_case(tmp_path / "case", **changes), "--out", tmp_path)
    summary = answer(tmp_path, "summary").iloc[0]
    assert (outcome.status, summary.status) == (1, "infeasible")
    assert reason in outcome.stderr
    assert reason in summary.message
    assert answer(tmp_path, "plan").empty


def test_the_exact_flow_reports_what_the_linear_model_misses(religa, tmp_path, no_pictures):
    nodes = NODES + "S,substation,,,,2600\na,load,2550,0,1,\nb,load,0,0,0,"  # 147 A of 150.
    case = small_case(tmp_path / "case", nodes=nodes)
    flags = "--costs", "investment", "--set", "load_model=constant_power", "--out", tmp_path
    assert "overloads S-a (103.8 %) and substation S" in religa("expand", case, *flags).stdout
    exact = 2760 / 0.89436 + 1500 / 0.94814  # Over each level's V², from the biquadratic.
    assert answer(tmp_path, "summary").losses_error[0] == pytest.approx(4260 / exact - 1, abs=1e-4)
    long = small_case(tmp_path / "long", nodes=nodes, branches=BRANCHES + "S,a,20,thin")
    assert "the voltage collapses" in religa("expand", long, *flags).stdout
    assert answer(tmp_path, "summary").min_voltage_pu.isna().all()


def test_scenarios_replace_an_earlier_answer_and_keep_the_users_files(
    religa, tmp_path, no_pictures
):
    case, out = small_case(tmp_path / "case"), tmp_path / "out"
    religa("expand", case, "--out", out)
    (out / "expansion_network" / "notes.txt").write_text("mine", encoding="utf-8")
    flags = "--growth", "-50,0", "--growth", "100", "--costs", "investment"
    outcome = religa("expand", case, *flags, "--direct", "--workers", "0", "--out", out)
    summary = answer(out, "summary")
    assert outcome.status == 3
    assert list(summary.growth_percent) == [-50, 0, 100]
    assert list(summary.status) == ["optimal", "optimal", "infeasible"]
    assert list(summary.objective[:2]) == [1000, 7000]
    assert [path.name for path in (out / "expansion_network").iterdir()] == ["notes.txt"]
    assert {path.name for path in (out / "expansion_scenarios").iterdir()} == {"case_-50", "case_0"}


def test_several_cases_fan_out_over_dask_in_a_prefect_flow(tmp_path):
    """In a process of its own, since Prefect changes the logging of the one that imports it."""
    first = small_case(tmp_path / "north" / "case")
    second = small_case(tmp_path / "south" / "case", branches=BRANCHES + "S,a,1,thick\na,b,3,")
    flags = "--costs", "investment", "--workers", "1", "--out", tmp_path
    command = [sys.executable, "-m", "flows", "expand", first, second, *flags]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    summary = answer(tmp_path, "summary")
    assert dict(zip(summary.case, summary.objective, strict=True)) == {"case": 7000, "case_2": 3000}


def test_layout_keeps_nodes_apart_and_neighbours_near():
    ends = np.array([(0, 1), (1, 2), (2, 3), (3, 0), (3, 4), (3, 5), (3, 6), (7, 8)])
    places = lay_out(10, ends)
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    assert apart[np.triu_indices(10, 1)].min() > 0.7
    assert apart[tuple(ends.T)].max() < 1.4
