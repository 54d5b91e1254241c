import errno
from pathlib import Path

import numpy as np
import pytest

from daemon.store.checkpoints.checkpoint import Checkpoint, safe_name
from daemon.store.checkpoints.packing import NewerVersion, pack, unpack


def test_arrays_and_plain_values_come_back_as_they_were():
    arrays = {
        "columns": np.asfortranarray(np.arange(6, dtype=np.float32).reshape(2, 3)),
        "empty": np.empty((0, 4), np.int8),
        "scalar": np.array(np.nan),
        "mask": np.array([True, False]),
    }
    found = unpack(pack(arrays | {"a\nb": {"x": [1, None]}, "count": np.int64(3)}))
    assert (found["a\nb"], found["count"]) == ({"x": [1, None]}, 3)
    for key, array in arrays.items():
        np.testing.assert_array_equal(found[key], array, strict=True)
    assert found["columns"].flags.f_contiguous  # BLAS rounds differently for the other layout


def test_any_cut_or_changed_byte_is_noticed():
    data = pack({"weights": np.arange(4.0), "step": 1800})
    for place in range(len(data)):
        # A version digit that became a higher one would be a newer release's, so it becomes 0.
        changed = b"0" if place == len(b"windecho checkpoint ") else bytes([data[place] ^ 1])
        for damaged in (data[:place], data[:place] + changed + data[place + 1 :]):
            with pytest.raises(ValueError, match=r"corrupt|not a checkpoint"):
                unpack(damaged)


def test_a_newer_format_is_told_from_damage():
    with pytest.raises(NewerVersion, match="format 99"):
        unpack(b"windecho checkpoint 99 anything\nmay follow")


def test_an_array_that_has_not_changed_is_not_written_again(tmp_path):
    checkpoint, weights = Checkpoint(tmp_path / "site"), np.arange(10_000.0)
    for state in range(3):
        checkpoint.save({"weights": weights, "state": np.full(4, state)})
    assert (tmp_path / "site/head").stat().st_size < 500
    found = Checkpoint(tmp_path / "site").load()
    assert (found["weights"][-1], found["state"][0]) == (9999, 2)


def test_old_bases_are_removed(tmp_path):
    checkpoint = Checkpoint(tmp_path)
    for night in range(4):
        weights = np.full(100, night)
        checkpoint.save({"weights": weights})
        checkpoint.save({"weights": weights})
    assert len(list(tmp_path.iterdir())) == 2
    assert Checkpoint(tmp_path).load()["weights"][0] == 3


@pytest.mark.parametrize("failing", ["base", "head"])
def test_a_save_that_fails_leaves_the_last_checkpoint(tmp_path, monkeypatch, failing):
    checkpoint, old, new = Checkpoint(tmp_path), np.zeros(9), np.ones(9)
    for state, weights in enumerate((old, old, new)):
        checkpoint.save({"weights": weights, "state": state})
    replace = Path.replace

    def full_disk(path, target):
        if target.name.startswith(failing):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", full_disk)
    with pytest.raises(OSError, match="No space"):
        checkpoint.save({"weights": new, "state": 3})
    assert Checkpoint(tmp_path).load()["state"] == 2


def test_a_folder_deleted_under_a_running_daemon_is_written_whole_again(tmp_path):
    checkpoint, snapshot = Checkpoint(tmp_path / "site"), {"weights": np.ones(9)}
    checkpoint.save(snapshot)
    checkpoint.save(snapshot)
    (tmp_path / "site").rename(tmp_path / "gone")
    checkpoint.save(snapshot)
    assert Checkpoint(tmp_path / "site").load()["weights"].sum() == 9


def test_any_name_gives_its_own_plain_file_name():
    names = ["a", "A", "../a", "/a", "a/", "..", "-rf", "風", "雨", "con", "x" * 200, "x" * 199, "<a>"]
    files = [safe_name(name) for name in names]
    assert len(set(files)) == len(names)
    assert all(set(file) <= set("abcdefghijklmnopqrstuvwxyz0123456789_-") and len(file) < 60 for file in files)


def sliding(saves):
    """Snapshots that each gain an array of 16 kB. One in five lasts for 200 saves, and the others for 40."""
    arrays = {}
    for number in range(saves):
        arrays = {n: array for n, array in arrays.items() if number - n < (40 if n % 5 else 200)}
        arrays[number] = np.full(2000, float(number))
        yield {str(n): array for n, array in arrays.items()}


def test_no_save_rewrites_what_lasts_and_little_is_kept_that_is_not_needed(tmp_path):
    checkpoint, written = Checkpoint(tmp_path), []
    for number, snapshot in enumerate(sliding(300)):
        if number == 250:  # a restart
            checkpoint = Checkpoint(tmp_path)
            loaded = checkpoint.load()
        if number >= 250:
            snapshot = {key: loaded.get(key, array) for key, array in snapshot.items()}
        before = {path.name for path in tmp_path.glob("base-*")}
        checkpoint.save(snapshot)
        written.append(sum(path.stat().st_size for path in tmp_path.iterdir() if path.name not in before))
    needed = sum(array.nbytes for array in snapshot.values())
    assert needed > 1e6
    assert max(written) < 200_000
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1.3 * needed


def test_a_kill_before_any_file_is_replaced_or_deleted_leaves_a_whole_snapshot(tmp_path, monkeypatch):
    checkpoint, found = Checkpoint(tmp_path), []

    def after_a_look(operation):
        def looked(path, *arguments, **options):
            if snapshot := Checkpoint(tmp_path).load():
                assert all(array[0] == int(key) for key, array in snapshot.items())
                found.append(list(snapshot))
            return operation(path, *arguments, **options)

        return looked

    monkeypatch.setattr(Path, "replace", after_a_look(Path.replace))
    monkeypatch.setattr(Path, "unlink", after_a_look(Path.unlink))
    snapshots = list(sliding(70))
    for snapshot in snapshots:
        checkpoint.save(snapshot)
    assert len(found) > 100
    assert all(keys in map(list, snapshots) for keys in found)
