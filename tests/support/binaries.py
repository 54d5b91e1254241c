"""Finds the real servers and tools that tests use: on PATH, else unpacked from Debian's package into a cache."""

import fcntl
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

# name -> (Debian's package, the file's name in it)
PACKAGES = {
    "influxd": ("influxdb", "influxd"),
    "prometheus": ("prometheus", "prometheus"),
    "promtool": ("prometheus", "promtool"),
    "alertmanager": ("prometheus-alertmanager", "prometheus-alertmanager"),
    "amtool": ("prometheus-alertmanager", "amtool"),
    "systemd-analyze": ("systemd", "systemd-analyze"),
}


class Unavailable(Exception):
    """The program cannot be had on this machine. A test that meets this is skipped, except in CI."""


def binary(name: str) -> Path:
    package, file = PACKAGES[name]
    if found := shutil.which(name) or shutil.which(file):
        return Path(found)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "windecho-tests"
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with (cache / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (cache / package).exists():
                _unpack(package, cache)
            return _runnable(cache / package, file)
    except (OSError, subprocess.SubprocessError) as error:
        detail = (getattr(error, "stderr", None) or str(error)).strip()
        raise Unavailable(f"{name} is not on PATH, and Debian's {package} could not be unpacked: {detail}") from error


def _unpack(package: str, cache: Path) -> None:
    with tempfile.TemporaryDirectory(dir=cache) as scratch:
        folder = Path(scratch)
        try:
            _download(["apt-get"], package, folder)
        except subprocess.CalledProcessError:
            # The machine's package lists are absent or stale. Lists of our own need no root and change nothing.
            for name in ("lists", "archives"):
                (folder / name / "partial").mkdir(parents=True)
            (folder / "apt.conf").write_text(
                "#clear APT::Update::Post-Invoke;\n#clear APT::Update::Post-Invoke-Success;\n"
            )
            apt = ["apt-get", "-c", "apt.conf", "-o", f"Dir::State::Lists={folder}/lists", "-o", f"Dir::Cache={folder}"]
            _run([*apt, "update"], folder, check=False)  # a source that we do not need may fail
            _download(apt, package, folder)
        for archive in folder.glob("*.deb"):
            _run(["dpkg", "-x", archive.name, "files"], folder)
        (folder / "files").rename(cache / package)


def _download(apt: list[str], package: str, folder: Path) -> None:
    """The servers are whole in themselves, while systemd needs the libraries that this machine lacks."""
    packages = {package}
    if package == "systemd":
        plan = _run([*apt, "--simulate", "--no-install-recommends", "install", package], folder)
        packages |= set(re.findall(r"^Inst (lib\S+)", plan, re.MULTILINE))
    _run([*apt, "download", *packages], folder)


def _runnable(files: Path, file: str) -> Path:
    """Some programs look for their own files at a fixed path. They get a script that points them to the cache."""
    program, script = files / "usr/bin" / file, files / file
    if script.exists():
        return script
    if file == "systemd-analyze":
        libraries = ":".join({str(library.parent) for library in files.rglob("lib*.so*")})
        command = f'LD_LIBRARY_PATH="{libraries}" exec "{program}"'
    elif file == "prometheus-alertmanager":
        # No flag moves its templates, so our copy gets a relative path of the same length.
        fixed, relative = b"/usr/share/prometheus/alertmanager", b"usr//share/prometheus/alertmanager"
        program.write_bytes(program.read_bytes().replace(fixed, relative))
        command = f'cd "{files}" && exec "{program}"'
    else:
        return program
    draft = files / "draft"
    draft.write_text(f'#!/bin/sh\n{command} "$@"\n')
    draft.chmod(0o755)
    _run([str(draft), "--version"], files)
    return draft.rename(script)


def _run(command: list[str], folder: Path, check: bool = True) -> str:
    return subprocess.run(command, cwd=folder, check=check, capture_output=True, text=True, timeout=600).stdout
