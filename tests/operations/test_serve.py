"""`religa serve` on a real Prefect server: its own, and the one of docker/compose.yaml."""

import os
import signal
import uuid
from datetime import UTC, date, datetime

import httpx
import psutil
import pytest
import yaml

from tests.operations.processes import (
    assert_same_tables,
    free_port,
    is_listening,
    posix_only,
    tables,
    wait_for,
)
from tests.paths import CASES, ROOT

pytestmark = posix_only
BUS4 = CASES / "rbts_bus4_a"
SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]


def api(port, path, **body):
    response = httpx.post(f"http://127.0.0.1:{port}/api/{path}", json=body, timeout=120)
    return response.raise_for_status().json()


def deployment(port, flow):
    found = api(port, "deployments/filter", flows={"name": {"any_": [flow]}})
    return found[0] if found else None


def test_its_own_server_runs_a_regional_study_on_loopback(processes, tmp_path):
    port, out = free_port(), tmp_path / "out"
    serve = processes.start(
        *("religa", "serve", BUS4, "--out", out, "--workers", 0),
        *("--set", f"schedule.port={port}", "--set", "schedule.cron=30 2 29 2 *"),
    )
    wait_for(lambda: "Waiting for runs" in serve.output(), serve)
    regional = wait_for(lambda: deployment(port, "religa-regional"), serve)

    parameters = {"name": "north", "feeders": ["F1", "F2"], "until": "indices"}
    api(port, f"deployments/{regional['id']}/create_flow_run", parameters=parameters)
    wait_for(lambda: "Results:" in serve.output(), serve)

    assert f"http://127.0.0.1:{port}" in serve.output()
    assert httpx.get(f"http://127.0.0.1:{port}", follow_redirects=True).status_code == 200
    found = tables(out / "studies" / "north")["feeder_indices"]
    assert found["feeder_id"].to_pylist() == ["F1", "F2"]
    assert not (out / "latest").exists()
    schedule = deployment(port, "religa-nightly")["schedules"][0]["schedule"]
    assert (schedule["cron"], schedule["timezone"]) == ("30 2 29 2 *", "America/Sao_Paulo")
    assert "2 computed" in api(port, "artifacts/filter")[0]["data"]
    (server,) = [c for c in psutil.Process(serve.pid).children() if str(port) in c.cmdline()]
    assert {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    serve.send_signal(signal.SIGKILL)
    wait_for(lambda: not server.is_running() or server.status() == psutil.STATUS_ZOMBIE, seconds=60)


@pytest.fixture
def two_databases():
    """Empty databases for Prefect and for the dashboards, as URLs without a scheme."""
    url = os.environ.get("RELIGA_TEST_POSTGRES_URL")
    if not url:
        pytest.skip("RELIGA_TEST_POSTGRES_URL is not set")
    psycopg = pytest.importorskip("psycopg")
    address = url.partition("://")[2]
    names = [f"religa_{uuid.uuid4().hex}" for _ in range(2)]
    with psycopg.connect(f"postgresql://{address}", autocommit=True) as admin:
        for name in names:
            admin.execute(f"CREATE DATABASE {name}")
        yield [f"{address.rpartition('/')[0]}/{name}" for name in names]
        for name in names:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_the_compose_files_commands_fire_a_scheduled_run(
    two_databases, religa, processes, tmp_path
):
    import psycopg

    prefect_port, dask_port, out = free_port(), free_port(), tmp_path / "out"
    on_this_machine = {
        "0.0.0.0": "127.0.0.1",
        "//scheduler:": "//127.0.0.1:",
        "//prefect:": "//127.0.0.1:",
        "4200": str(prefect_port),
        "8786": str(dask_port),
        "religa@postgres/prefect": two_databases[0],
        "religa@postgres/bi": two_databases[1],
    }

    def local(text):
        for there, here in on_this_machine.items():
            text = text.replace(there, here)
        return {"/study": str(BUS4), "/results": str(out)}.get(text, text)

    def start(name, *more):
        env = {key: local(value) for key, value in SERVICES[name].get("environment", {}).items()}
        env |= {"PREFECT_SERVER_UI_STATIC_DIRECTORY": str(tmp_path / "ui")}
        return processes.start(*map(local, SERVICES[name]["command"]), *more, **env)

    services = [start("prefect"), start("scheduler"), start("worker", "--host", "127.0.0.1")]
    religa("run", BUS4, "--direct", "--out", tmp_path / "local")
    wait_for(lambda: is_listening(prefect_port), *services)
    # The sixth field is seconds, which spares the test a minute's wait.
    serve = start("religa", "--set", "schedule.cron=* * * * * */20")
    wait_for(lambda: "Results:" in serve.output() or "failed:" in serve.output(), serve, *services)

    assert "Results:" in serve.output(), serve.output()
    assert_same_tables(tables(out), tables(tmp_path / "local"))
    assert any(
        run["auto_scheduled"] and run["start_time"] for run in api(prefect_port, "flow_runs/filter")
    )
    assert {"ingest", "indices", "publish"} <= {
        run["name"].partition("-")[0] for run in api(prefect_port, "task_runs/filter")
    }
    with psycopg.connect(f"postgresql://{two_databases[1]}") as database:
        assert database.execute("SELECT count(*) FROM religa.feeder_indices").fetchone() == (7,)


def test_compose_opens_only_loopback_and_has_no_default_password():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    environments = [service.get("environment", {}) for service in SERVICES.values()]
    passwords = [v for env in environments for name, v in env.items() if "PASSWORD" in name]

    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert {password.partition("?")[0] for password in passwords} == {"${POSTGRES_PASSWORD:"}
    assert "\nUSER religa\n" in (ROOT / "docker" / "Dockerfile").read_text()


def test_the_day_is_the_schedules_in_the_studys_zone():
    from flows.serve import scheduled_date

    due = datetime(2026, 3, 10, 2, 30, tzinfo=UTC)

    assert scheduled_date(due, "America/Sao_Paulo") == date(2026, 3, 9)


def test_a_configured_server_that_is_down_is_said_at_once(processes, tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"

    serve = processes.run("religa", "serve", BUS4, "--out", tmp_path, PREFECT_API_URL=url)

    assert serve.returncode == 1
    assert f"{url} does not answer" in serve.output()


def test_a_bad_schedule_is_refused(religa, tmp_path):
    outcome = religa("serve", BUS4, "--out", tmp_path, "--set", "schedule.cron=nightly")

    assert outcome.status == 2
    assert "schedule.cron" in outcome.stderr
