"""A Dask cluster of separate processes, and a lake on S3."""

import json
import shutil

import pytest

from tests.operations.processes import (
    Processes,
    assert_same_tables,
    free_port,
    is_listening,
    manifest,
    posix_only,
    tables,
    wait_for,
)
from tests.paths import CASES, ROOT

pytestmark = [posix_only, pytest.mark.xdist_group("cluster")]
BUS4 = CASES / "rbts_bus4_a"
QUIET = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1")


@pytest.fixture(scope="module")
def tls_cluster(tmp_path_factory):
    """The address of a scheduler that requires TLS, and the Dask settings that it takes."""
    from distributed import Security

    folder = tmp_path_factory.mktemp("cluster")
    made = Security.temporary()
    (folder / "cert.pem").write_text(made.tls_client_cert)
    (folder / "key.pem").write_text(made.tls_client_key)
    pair = {"cert": str(folder / "cert.pem"), "key": str(folder / "key.pem")}
    tls = {"ca-file": pair["cert"], "client": pair, "worker": pair, "scheduler": pair}
    comm = {"require-encryption": True, "tls": tls, "timeouts": {"connect": "5s"}}
    (folder / "dask.json").write_text(json.dumps({"distributed": {"comm": comm}}))
    config, port = {"DASK_CONFIG": str(folder / "dask.json")}, free_port()
    with Processes(folder) as started:
        scheduler = started.start(
            "dask", "scheduler", "--protocol", "tls", "--port", port, *QUIET, **config
        )
        wait_for(lambda: is_listening(port), scheduler)
        yield f"tls://127.0.0.1:{port}", config


def start_worker(processes, cluster, **env):
    address, config = cluster
    flags = ("--nthreads", 1, "--no-nanny", *QUIET)
    worker = processes.start(
        "python", "-P", "-m", "dask", "worker", address, *flags, **config | env
    )
    wait_for(lambda: "Registered to" in worker.output(), worker)


def run_on(processes, cluster, study, out, *flags, **env):
    address, config = cluster
    arguments = (study, "--direct", "--scheduler", address, "--out", out, *flags)
    return processes.run("religa", "run", *arguments, **config | env)


def test_a_lake_on_s3_with_an_external_cluster_equals_a_local_run(
    religa, processes, tls_cluster, study, tmp_path
):
    pytest.importorskip("moto")
    import s3fs

    port = free_port()
    server = processes.start("moto_server", "--host", "127.0.0.1", "--port", port)
    s3 = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    start_worker(processes, tls_cluster, **s3)
    wait_for(lambda: is_listening(port), server)
    store = s3fs.S3FileSystem(
        key="test",
        secret="test",
        endpoint_url=s3["AWS_ENDPOINT_URL"],
    )
    store.mkdir("bucket")
    religa("run", study, "--direct", "--out", tmp_path / "local")
    out, lake = tmp_path / "out", ("--set", "lake.url=s3://bucket/lake")

    for computed in (6, 0):
        run = run_on(processes, tls_cluster, study, out, *lake, **s3)

        assert run.returncode == 0, run.output()
        assert_same_tables(tables(out), tables(tmp_path / "local"))
        assert manifest(out)["feeders"]["computed"] == computed
    assert store.exists("bucket/lake/branches.parquet")
    assert not (out / "lake").exists()


def test_storage_that_workers_do_not_share_is_named(processes, tls_cluster, tmp_path):
    start_worker(processes, tls_cluster)

    run = run_on(processes, tls_cluster, BUS4, tmp_path / "out", "--set", "lake.url=memory://lake")

    assert run.returncode == 1
    assert "not shared" in run.output()
    assert "Traceback" not in run.output()


def test_a_worker_with_other_code_is_refused(processes, tls_cluster, tmp_path):
    other = tmp_path / "other"
    shutil.copytree(ROOT / "configs", other / "configs")
    with (other / "configs" / "protection_zones.csv").open("a") as file:
        file.write("\n")
    start_worker(processes, tls_cluster, PYTHONPATH=str(other))

    run = run_on(processes, tls_cluster, BUS4, tmp_path / "out")

    assert run.returncode == 1
    assert "another version" in run.output()
    assert not (tmp_path / "out" / "latest").exists()


def test_a_client_without_the_certificate_is_told_why(religa, tls_cluster, tmp_path):
    outcome = religa("run", BUS4, "--direct", "--scheduler", tls_cluster[0], "--out", tmp_path)

    assert outcome.status == 1
    assert "TLS settings" in outcome.stderr
