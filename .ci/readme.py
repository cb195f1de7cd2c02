"""Type the README's first screen into a fresh environment, within a copy of the checkout.

Its install builds a wheel, whose kernels must serve the example and the command: neither may import Numba.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

first_screen = Path("README.md").read_text().partition("\n## ")[0]
blocks = re.findall(r"```(\w+)\n(.*?)```", first_screen, re.DOTALL)
assert [language for language, _ in blocks] == ["sh", "python", "sh"]

subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
environment = os.environ | {"PATH": f"{Path('env/bin').resolve()}{os.pathsep}{os.environ['PATH']}"}
environment = {name: value for name, value in environment.items() if not name.startswith(("NUMBA_", "MORPHO_XP_"))}
subprocess.run(["bash", "-c", blocks[0][1]], env=environment, check=True)

Path("elsewhere").mkdir()
os.chdir("elsewhere")  # or Python would import the package from the checkout
environment |= {"MORPHO_XP_CACHE": "cache", "PYTHONPROFILEIMPORTTIME": "1"}
example, command = (
    subprocess.run([program, "-c", code], env=environment, capture_output=True, text=True)
    for program, (_, code) in zip(("python", "bash"), blocks[1:])
)
for done in (example, command):
    assert done.returncode == 0, done.stderr[-2000:]
    imports = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "llvmlite" in imports and "numba" not in imports, done.args
assert not Path("cache").exists(), "something was compiled"
assert example.stdout.startswith("24 objects"), example.stdout
assert Path("preview.png").stat().st_size > 10_000
print("the README works")
