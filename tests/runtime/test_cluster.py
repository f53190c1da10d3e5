import os
import signal

import numpy as np
import pandas as pd
import pytest
from cases import FAULT, simulated_fit
from distributed import Client, LocalCluster

import pointproc as pp


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.slow
def test_a_batch_on_a_cluster_equals_the_local_one(client):
    patterns, distance = simulated_fit().simulate(8, seed=1), pp.distance_to(FAULT)
    arguments = patterns, "fault + z", {"fault": distance, "z": lambda x, y: np.sin(x)}
    pd.testing.assert_frame_equal(
        pp.fit_batch(*arguments, client=client).to_frame(), pp.fit_batch(*arguments).to_frame()
    )


@pytest.mark.slow
def test_an_envelope_survives_a_worker_that_dies_partway(client):
    workers, killed = client.run(os.getpid), []

    def kill_one(done, total):
        if not killed:
            killed.append((done, total))
            os.kill(next(iter(workers.values())), signal.SIGKILL)

    remote = pp.envelope(simulated_fit(), 400, seed=1, client=client, progress=kill_one)
    assert killed[0][0] < 400 and next(iter(workers)) not in client.scheduler_info()["workers"]
    local = pp.envelope(simulated_fit(), 400, seed=1)
    np.testing.assert_array_equal(remote.simulated, local.simulated)
    assert remote.p_value == local.p_value
