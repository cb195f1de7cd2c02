"""Run the fuzzed tests with fresh seeds for some minutes: python -m tests.fuzz MINUTES [pytest's arguments]."""

import collections
import re
import secrets
import subprocess
import sys
import time

EFFORT = 3  # more inputs for each test than CI tries, so that starting the processes counts for little


def main(minutes, *arguments):
    until, total, failed = time.time() + 60 * float(minutes), collections.Counter(), []
    while time.time() < until - 10:
        seed = secrets.randbelow(10**9)
        options = ["-q", "-n", "auto", "--dist", "worksteal", "-m", "fuzzed and not (gpu or slow)", "--tb=short"]
        options += [f"--seed={seed}", f"--effort={EFFORT}", f"--until={until}", *arguments]
        with subprocess.Popen([sys.executable, "-m", "pytest", *options], stdout=subprocess.PIPE, text=True) as tests:
            for line in tests.stdout:
                print(line, end="", flush=True)
                if found := re.match(r"(\d+) checks (.*), with --seed", line):
                    total[found[2]] += int(found[1])
        failed += [seed] * bool(tests.returncode)
    print(f"In all, {total.total():,} checks:", ", ".join(f"{count:,} {kind}" for kind, count in total.items()))
    for seed in failed:
        print(f"A test failed. To repeat it: pytest --seed={seed} --effort={EFFORT} NAME")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
