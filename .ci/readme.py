"""Type the README's first screen into a fresh environment, within a copy of the checkout."""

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
shown = [
    subprocess.check_output(["python" if language == "python" else "bash", "-c", code], env=environment, text=True)
    for language, code in blocks
]
assert shown[1].startswith("24 objects"), shown[1]
assert Path("preview.png").stat().st_size > 10_000
print("the README works")
