"""Type the README's install, example and command into a fresh environment, within a copy of the checkout.

Its install builds a wheel, whose kernels must serve the example and the command: neither may import Numba.
"""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

MAKE_SCAN = "from skimage import data, io; io.imsave('scan.tif', data.coins()[90:])"

install, script, command_line, _ = re.findall(r"```\w+\n(.*?)```", Path("README.md").read_text(), re.DOTALL)

subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
environment = os.environ | {"PATH": f"{Path('env/bin').resolve()}{os.pathsep}{os.environ['PATH']}"}
environment = {name: value for name, value in environment.items() if not name.startswith(("NUMBA_", "MORPHO_XP_"))}
subprocess.run(["bash", "-c", install], env=environment, check=True)

Path("elsewhere").mkdir()
os.chdir("elsewhere")  # or Python would import the package from the checkout
subprocess.run(["python", "-c", MAKE_SCAN], env=environment, check=True)
environment |= {"MORPHO_XP_CACHE": "cache", "PYTHONPROFILEIMPORTTIME": "1"}
example, command = (
    subprocess.run([program, "-c", code], env=environment, capture_output=True, text=True)
    for program, code in (("python", script), ("bash", command_line))
)
for done in (example, command):
    assert done.returncode == 0, done.stderr[-2000:]
    imports = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "llvmlite" in imports and "numba" not in imports, done.args
assert not Path("cache").exists(), "something was compiled"
assert example.stdout.startswith("18 objects"), example.stdout
assert all(Path(name).stat().st_size > 10_000 for name in ("coins.png", "preview.png"))
areas = [float(row["area"]) for row in csv.DictReader(Path("objects.csv").read_text().splitlines())]
assert areas == list(map(float, re.findall(r"\d+", example.stdout)[1:])), "the command is not the example's job"
print("the README works")

# With the extra for chunks, which changes no kernel.
subprocess.run(["pip", "install", "-q", "dask[array]"], env=environment, check=True)
subprocess.run(["python", "../.ci/chunked_command.py"], env=environment | {"PYTHONPROFILEIMPORTTIME": ""}, check=True)
assert not Path("cache").exists(), "the command in chunks compiled " + ", ".join(
    x.name for x in Path("cache").glob("*/*")
)
