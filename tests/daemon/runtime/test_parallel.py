import os
import sys
from functools import partial

import pytest

from daemon.runtime import parallel
from daemon.runtime.parallel import spread
from forecasting.errors import WindechoError
from tests.support.cluster import dask_cluster
from tests.support.servers import free_port


@pytest.mark.parametrize("cores", [1, 2])
def test_results_come_in_the_order_of_the_tasks(cores):
    assert list(spread(partial(pow, 2), range(6), cores=cores)) == [1, 2, 4, 8, 16, 32]


def test_a_killed_worker_is_reported():
    with pytest.raises(WindechoError, match="fewer --cores"):
        list(spread(os._exit, [1, 1], cores=2))


def test_an_address_without_a_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "CLUSTER_TIMEOUT", 0.3)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(WindechoError, match=f'no Dask scheduler answers at "{address}"'):
        list(spread(abs, [1], address))


def test_a_cluster_without_workers_is_not_waited_for_endlessly(monkeypatch, tmp_path):
    monkeypatch.setattr(parallel, "CLUSTER_TIMEOUT", 3)
    with dask_cluster(tmp_path, workers=0) as address, pytest.raises(WindechoError, match="dask worker tcp://"):
        list(spread(abs, [1], address))


def test_without_dask_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(WindechoError, match=r"\[cluster\]"):
        list(spread(abs, [1], "tcp://127.0.0.1:1"))
