"""The build hook that compiles kernels into the wheel. `MORPHO_XP_PRECOMPILE` chooses which: see docs/install.md."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CHOICES = ("none", "common", "all", "release")
NEEDED_TO_COMPILE = ("numpy", "numba", "llvmlite", "psutil", "scipy", "zstandard")


def _choice() -> str:
    choice = os.environ.get("MORPHO_XP_PRECOMPILE", "").strip().lower() or "common"
    if choice not in CHOICES:
        raise ValueError(f"MORPHO_XP_PRECOMPILE must be one of {', '.join(CHOICES)}, got {choice!r}")
    return choice


class PrecompilingHook(BuildHookInterface):
    folder: tempfile.TemporaryDirectory[str] | None = None

    def dependencies(self) -> list[str]:
        if _choice() == "none":
            return []
        project = self.metadata.config["project"]
        needed = [each for each in project["dependencies"] if re.split("[<>=;]", each)[0] in NEEDED_TO_COMPILE]
        return needed + project["optional-dependencies"]["dask"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or _choice() == "none":
            return
        self.folder = tempfile.TemporaryDirectory(prefix="morpho-xp-")
        try:
            self._compile(self.folder.name)
        except (OSError, subprocess.CalledProcessError) as error:
            if _choice() == "release":
                self.folder.cleanup()
                raise
            self.app.display_warning(f"morpho-xp: precompiling failed ({error}), so kernels compile on first use")
        # Each file is whole, even after a failure. The loader checks the CPU, so the wheel suits any platform.
        for file in Path(self.folder.name).glob("[!.]*"):
            build_data["force_include"][str(file)] = f"morpho_xp/_precompiled/{file.name}"

    def _compile(self, folder: str) -> None:
        """The settings of Numba and of the library are left out: they are meant for the user's own jobs."""
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "MORPHO_"))}
        command = [sys.executable, "-B", "-m", "morpho_xp._precompiling", _choice(), folder]
        subprocess.run(command, cwd=self.root, env=environment, check=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.folder:
            self.folder.cleanup()
