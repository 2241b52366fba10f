"""A Dask cluster whose jobs are still queued, made by dask-jobqueue as the manual has it."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from dask_jobqueue import SLURMCluster
from distributed import Client

import meshpoll
from tests.support import eventually, quick_spec, write_spec

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="jobs are shell scripts"),
]

# A queue that holds each job while the file `held` is there. A job's id is its process's.
SBATCH = """#!/bin/sh
cd "$(dirname "$0")" && cp "$1" job$$
(while [ -e held ]; do sleep 0.1; done; exec bash job$$) >log 2>&1 &
echo "Submitted batch job $!"
"""


@pytest.fixture
def queued(tmp_path, monkeypatch):
    for name, script in (("sbatch", SBATCH), ("scancel", '#!/bin/sh\nkill "$1"\n')):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    (tmp_path / "held").touch()
    with SLURMCluster(
        cores=2,
        processes=1,
        memory="2GB",
        walltime="08:00:00",
        worker_extra_args=["--lifetime", "470m", "--lifetime-stagger", "4m", "--host", "127.0.0.1"],
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.adapt(minimum_jobs=1, maximum_jobs=1)
        yield cluster


def test_optimize_and_run_say_what_they_wait_for_and_then_finish(queued, tmp_path, launch, caplog):
    waiting = f"Waiting for a Dask worker: the scheduler at {queued.scheduler_address} has none."
    path = write_spec(tmp_path, {"command": "echo {x}"}, 12, solver={"name": "mgps"})
    run = launch("run", path, "--dask", queued.scheduler_address, "--json")
    with Client(queued, set_as_default=False) as client, ThreadPoolExecutor(1) as aside:
        study = aside.submit(
            meshpoll.optimize, quick_spec(12), lambda p, _: p["x"], executor=client
        )
        try:
            assert run.stderr.readline().startswith(waiting)
            eventually(lambda: waiting in caplog.text)
        finally:
            (tmp_path / "held").unlink()
        assert study.result().state == "finished"
    assert caplog.text.count(waiting) == caplog.text.count("pass workers=") == 1
    output, errors = run.communicate()
    assert json.loads(output)["state"] == "finished"
    assert "Running 2 replications at once" in errors
