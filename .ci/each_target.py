"""Run the release wheel's kernels for each target, and check that all give the same results: each_target.py WHEEL

This CPU runs its own target through every call that the wheel was built from. The calls that reach a new kernel are
made again under qemu-user, on an Arm CPU, and on a Haswell if this CPU has AVX-512. Debian's or Ubuntu's Python for Arm
is fetched for that. qemu has no AVX-512, so only such a CPU can check x86-64-v4.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

MOST_BYTES = 5_000_000


def arrays_in(result):
    import numpy as np

    if hasattr(result, "edges"):  # a graph
        result = (result.edges(), result.weights)
    if isinstance(result, dict | list | tuple):
        return [
            array for each in (result.values() if isinstance(result, dict) else result) for array in arrays_in(each)
        ]
    return [np.asarray(result)]


def is_same(found, expected):
    """Attributes in float64 go through NumPy's `pow` and `log2`, whose last digits depend on the CPU."""
    import numpy as np

    if found.dtype == np.float64 and found.shape == expected.shape:
        return np.allclose(found, expected, rtol=1e-14, atol=0, equal_nan=True)
    return found.dtype == expected.dtype and np.array_equal(found, expected, equal_nan=found.dtype.kind == "f")


def use_precompiled_only(target):
    """Returns the symbols of the kernels that have not run yet. It shrinks as they do."""
    from morpho_xp._runtime.cpu import store, targets

    assert targets.runnable()[0].name == target, f"this CPU chose {targets.runnable()[0].name}"
    unused = {path.name.partition(".")[2] for path in store.PRECOMPILED.iterdir()}

    class Precompiled(store.Store):
        def object_code(self, symbol, compile_for):
            path = store.PRECOMPILED / f"{target}.{symbol}"
            unused.discard(symbol)
            if not path.exists():  # where both levels have the same code, the wheel holds it once
                path = path.with_name(path.name.replace("x86-64-v4", "x86-64-v3"))
            return store.read(path) or sys.exit(f"the wheel lacks {path.name}")

    store.active = Precompiled()
    return unused


def record(target):
    from morpho_xp._precompiling import rounds

    unused, calls = use_precompiled_only(target), []
    count = len(unused)
    for each in rounds.everything():
        for sample in each.samples():
            before = len(unused)
            results = each.results(sample)
            if len(unused) < before:
                calls.append((each, sample, arrays_in(results)))
    Path("calls.pickle").write_bytes(pickle.dumps(calls))
    print(f"{target}: ran {count - len(unused)} of {count} kernels")


def replay(target):
    unused = use_precompiled_only(target)
    count = len(unused)
    for each, sample, expected in pickle.loads(Path("calls.pickle").read_bytes()):
        pairs = enumerate(zip(arrays_in(each.results(sample)), expected, strict=True))
        differing = [number for number, pair in pairs if not is_same(*pair)]
        assert not differing, f"{target} differs in results {differing} of {each}"
    print(f"{target}: ran {count - len(unused)} of {count} kernels, with the same results")


def arm_python(folder):
    """Unpack Python and the dependencies for Arm. The machine's own package database is left alone."""
    for name in ("lists/partial", "archives/partial"):
        (folder / name).mkdir(parents=True)
    (folder / "status").touch()
    settings = {"Dir::State": folder, "Dir::State::status": folder / "status", "Dir::Cache": folder}
    settings |= {"APT::Architecture": "arm64", "APT::Architectures": "arm64", "APT::Sandbox::User": "root"}
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "install", "-dy", "--no-install-recommends", "python3", "libstdc++6"], check=True)
    root = folder / "root"
    for package in folder.glob("archives/*.deb"):
        subprocess.run(["dpkg", "-x", package, root], check=True)
    python = (root / "usr/bin/python3").resolve()
    platform = ["--python-version", python.name.removeprefix("python"), "--only-binary=:all:"]
    platform += [f"--platform=manylinux{each}_aarch64" for each in ("2014", "_2_27", "_2_28")]
    packages = ["numpy", "llvmlite", "psutil", "scipy", "zstandard", "dask[array]"]
    packages += ["importlib_metadata"]  # for Dask on Python 3.11: pip reads markers for the Python that runs it
    pip = [sys.executable, "-m", "pip", "install", "-q", "--target", folder / "site"]
    subprocess.run([*pip, *platform, *packages], check=True)
    return ["qemu-aarch64", "-L", root, "-cpu", "cortex-a72", python]


def check(wheel):
    from morpho_xp._runtime.cpu.targets import runnable

    size = wheel.stat().st_size
    assert size <= MOST_BYTES, f"the wheel has {size} bytes"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        zipfile.ZipFile(wheel).extractall(folder / "wheel")

        def run(python, step, target, *paths):
            path = os.pathsep.join(map(str, (folder / "wheel", *paths)))
            command = [*python, Path(__file__).resolve(), step, f"linux-{target}"]
            subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, cwd=folder, check=True)

        arm = arm_python(folder / "arm")
        own = runnable()[0].name.removeprefix("linux-")
        run([sys.executable], "record", own)
        if own == "x86-64-v4":
            haswell = ["qemu-x86_64", "-cpu", "Haswell-noTSX,check=off"]
            haswell += ["-E", "NPY_DISABLE_CPU_FEATURES=X86_V3"]  # qemu 7.2 gets NumPy's `argsort` for AVX2 wrong
            run([*haswell, sys.executable], "replay", "x86-64-v3")
        run(arm, "replay", "aarch64", folder / "arm/site")
    print(
        f"{wheel.name} has {size / 1e6:.1f} MB, and each target that ran works"
        + ": x86-64-v4 did not" * (own != "x86-64-v4")
    )


if __name__ == "__main__":
    if len(sys.argv) == 2:
        check(Path(sys.argv[1]))
    else:
        {"record": record, "replay": replay}[sys.argv[1]](sys.argv[2])
