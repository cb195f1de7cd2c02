"""Check, test and time the CUDA backend within eight minutes, from a plain checkout. See docs/gpu.md.

Each step runs in a process of its own, and writes to the report as it goes. So a crash or a hang loses only that step.
"""

import argparse
import contextlib
import importlib.util
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from morpho_xp import _cli
from morpho_xp._cli import planning
from morpho_xp._cli.families import FAMILIES, Scan, made_up_scan
from morpho_xp._runtime.resources import usable_cpus
from tests.support import host_gpu

from . import gpu, workloads

ROOT = Path(__file__).parents[1]
# The shares of the time. What a part leaves unused goes to the next.
SHARES = {"compile": 0.15, "check": 0.17, "benchmark": 0.33, "tests": 0.35}
JOB_SHARE = 0.08  # the most for one job of the benchmark
GRACE = 4  # seconds between asking a step to stop, on which pytest prints its summary, and killing it


def start_device(options):
    if options.stand_in:
        host_gpu.start()
        planning.has_driver = lambda: True


def compile_kernels(name):
    """Some of the CPU's kernels serve only images of many tiles."""
    import cupy

    on_cpu, small = made_up_scan(72), made_up_scan(12)
    if name in FAMILIES:
        FAMILIES[name](on_cpu)
        FAMILIES[name](Scan(*map(cupy.asarray, small)))
    else:
        for image in (on_cpu.narrow, on_cpu.wide):
            gpu.CALLS[name](gpu.Inputs.of(image))
    print(name, flush=True)


def step_compile(options):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(usable_cpus(), 16), context, start_device, (options,)) as pool:
        list(pool.map(compile_kernels, [*FAMILIES, *gpu.CALLS]))


def step_check(options):
    sys.exit(_cli.run(["check", "--device", "cuda", "--size", str(options.size // 2)]))


def step_inputs(options, folder, image):
    """An image is a file, or a field of the made-up scan."""
    is_made_up = not options.files
    values = getattr(made_up_scan(options.size), image) if is_made_up else workloads.from_file(image)
    for name, array in gpu.Inputs.of(values)._asdict().items():
        np.save(Path(folder, name), array)
    bandwidth = gpu.copy_bandwidth(8 * options.size**3)
    np.save(Path(folder, "bandwidth"), bandwidth)
    print(f"\n# {'A made-up scan' if is_made_up else Path(image).name}, {values.shape}, {values.dtype}\n")
    print(f"A copy within the card moves {bandwidth / 1e9:,.0f} GB/s. A job's floor is that of its image and result.")


def step_job(options, folder, job):
    inputs = gpu.Inputs(*(np.load(Path(folder, f"{name}.npy")) for name in gpu.Inputs._fields))
    for line in gpu.time_job(job, inputs, float(np.load(Path(folder, "bandwidth.npy")))):
        print(f"- {line}")


STEPS = {"compile": step_compile, "check": step_check, "inputs": step_inputs, "job": step_job}


def run_until(deadline, command, log):
    """None if the command succeeds, else what became of it. Its children end with it."""
    if (allowed := deadline - GRACE - time.monotonic()) <= 0:
        return "not run, for lack of time"
    environment = os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1"}
    process = subprocess.Popen(command, stdout=log, stderr=log, env=environment, cwd=ROOT, start_new_session=True)
    try:
        return f"failed with status {status}" if (status := process.wait(allowed)) else None
    except subprocess.TimeoutExpired:
        process.send_signal(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(GRACE)
        return f"stopped after {allowed:.0f} s"
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def step_command(options, *step):
    shared = [options.out, *options.files, f"--size={options.size}", *["--stand-in"] * options.stand_in]
    return [sys.executable, "-m", "benchmarks.gpu_report", *shared, "--step", *step]


def run_benchmark(options, deadline, log):
    if not importlib.util.find_spec("cucim"):
        print("cuCIM is skipped: the package cucim is not installed.", file=log)
    problems = []
    for image in options.files or ("narrow", "wide"):
        with tempfile.TemporaryDirectory() as folder:
            if problem := run_until(deadline, step_command(options, "inputs", folder, image), log):
                problems.append(f"the image {image}: {problem}")
                continue
            for job in gpu.CALLS:
                print(f"\n## {job}\n", file=log)
                limit = min(deadline, time.monotonic() + 60 * options.minutes * JOB_SHARE)
                if problem := run_until(limit, step_command(options, "job", folder, job), log):
                    print(f"- {problem}", file=log)
                    problems.append(f"{job}: {problem}")
    return "; ".join(problems)


def run_part(part, options, deadline, log):
    if part == "benchmark":
        return run_benchmark(options, deadline, log)
    if part == "tests":
        chosen = ["-m", "gpu and not slow", "-k", options.tests, "--skip-missing", "-p", "no:cacheprovider"]
        shown = ["-v", "-rfEs", "--tb=short", "-n", str(usable_cpus()), "--dist", "worksteal"]
        return run_until(deadline, [sys.executable, "-m", "pytest", *chosen, *shown], log)
    return run_until(deadline, step_command(options, part), log)


def report(options):
    """Whether every part passed."""
    options.out.mkdir(parents=True, exist_ok=True)
    deadline, passed = time.monotonic(), True
    with open(options.out / "summary.txt", "w", buffering=1, encoding="utf-8") as summary:
        if options.stand_in:
            print("A rehearsal on the host. Its times say nothing about a GPU.", file=summary)
        for part, share in SHARES.items():
            start, deadline = time.monotonic(), deadline + (60 * options.minutes - GRACE) * share
            with open(options.out / f"{part}.txt", "w", buffering=1, encoding="utf-8") as log:
                problem = run_part(part, options, deadline, log)
            passed &= not problem
            for file in (summary, sys.stdout):
                print(f"{part}.txt, {time.monotonic() - start:.0f} s: {problem or 'passed'}", file=file, flush=True)
    return passed


def main():
    def absolute(name):
        return Path(name).absolute()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=absolute, help="the folder for the report")
    parser.add_argument("files", nargs="*", type=absolute, help="images to time, in place of a made-up scan")
    parser.add_argument("--size", type=int, default=512, help="the side of that scan; `check` takes half of it")
    parser.add_argument("--minutes", type=float, default=8, help="for all parts together")
    parser.add_argument("--tests", default="", metavar="WORDS", help="only these tests, as with pytest -k")
    parser.add_argument("--stand-in", action="store_true", help="rehearse without a GPU, at a small --size")
    parser.add_argument("--step", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        start_device(options)
        return STEPS[options.step[0]](options, *options.step[1:])
    if missing := [str(file) for file in options.files if not file.exists()]:
        parser.error(f"no such file: {', '.join(missing)}")
    if not (options.stand_in or host_gpu.has_real_gpu()):
        parser.error("there is no GPU here. To rehearse without one, add --stand-in --size 24")
    sys.exit(not report(options))


if __name__ == "__main__":
    main()
