import numpy as np

from daemon.store.databases.database import Points
from daemon.store.databases.influx.lines import encode


def test_columns_with_the_same_bytes_keep_their_own_names_and_types():
    times, zero = np.array([60]), np.zeros(1)
    batch = [
        Points("a", {"site": "x y"}, times, {"p": zero, "q": zero}, leads=np.array([30])),
        Points("b", {"site": "x y"}, times, {"p": zero.astype(np.int64), "q": zero + 0.1}),
    ]
    assert list(encode(batch)) == [(0, [r"a,lead=30,site=x\ y p=0.0,q=0.0 60"]), (1, [r"b,site=x\ y p=0i,q=0.1 60"])]
