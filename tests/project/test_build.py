"""The build hook. The compiling itself is replaced here: `.ci/run` installs the README's way, and checks that."""

import shutil
import tomllib
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

from morpho_xp._precompiling import building
from morpho_xp._runtime.cpu import store, targets

ROOT = Path(__file__).parents[2]
ONE_FILE = (
    "import pathlib, sys; pathlib.Path(sys.argv[2], sys.argv[1]).touch(); pathlib.Path(sys.argv[2], '.locks').mkdir()"
)


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Returns the names of the precompiled files in a wheel, when `program` stands in for the compiler."""
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "kernels").mkdir()
    (tmp_path / "morpho_xp/_precompiling").mkdir(parents=True)
    (tmp_path / "morpho_xp/__init__.py").write_text('__version__ = "1"')

    def build(choice, program=ONE_FILE, version="standard"):
        monkeypatch.setenv("MORPHO_XP_PRECOMPILE", choice)
        (tmp_path / "morpho_xp/_precompiling/__main__.py").write_text(program)
        (wheel,) = WheelBuilder(str(tmp_path)).build(directory=str(tmp_path / "dist"), versions=[version])
        with zipfile.ZipFile(wheel) as archive:
            names = archive.namelist()
        assert version == "editable" or "morpho_xp/__init__.py" in names
        return [Path(name).name for name in names if "_precompiled" in name]

    return build


@pytest.mark.parametrize(("choice", "expected"), [("", ["common"]), ("all", ["all"]), ("none", [])])
def test_the_variable_chooses_what_is_compiled(build, choice, expected):
    assert build(choice) == expected


def test_an_editable_install_builds_nothing(build, tmp_path):
    assert build("", "open('ran', 'w')", version="editable") == []
    assert not (tmp_path / "ran").exists()


def test_a_failure_leaves_a_wheel_with_the_kernels_that_were_finished(build):
    assert build("", f"{ONE_FILE}; raise MemoryError") == ["common"]
    assert build("", "import os; os.abort()") == []


def test_a_release_must_not_fail_and_a_choice_must_be_known(build):
    with pytest.raises(Exception, match="non-zero exit status"):
        build("release", "exit(1)")
    with pytest.raises(ValueError, match="MORPHO_XP_PRECOMPILE must be one of"):
        build("some")


@pytest.mark.parametrize(("machine", "is_allowed"), [("x86_64", False), ("arm64", True)])
def test_intel_macs_get_a_numba_that_has_wheels_for_them(machine, is_allowed):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    applying = [each for each in listed if each.name == "numba" and (not each.marker or each.marker.evaluate(mac))]
    assert all("0.62" in each.specifier for each in applying)
    assert all("0.63" in each.specifier for each in applying) == is_allowed


def test_code_that_two_levels_share_is_kept_once_and_counted_once(tmp_path, monkeypatch):
    high, low = targets.X86_64_V4, targets.X86_64_V3
    codes = {"scalar": {high: b"same", low: b"same"}, "vector": {high: b"wide", low: b"narrow"}}
    for symbol, by_target in codes.items():
        for target, code in by_target.items():
            store.write(tmp_path / store.file_name(target, symbol), code)
    building._remove_copies(tmp_path)

    monkeypatch.setattr(store, "PRECOMPILED", tmp_path)
    monkeypatch.setattr(targets, "runnable", lambda: [high, low])
    assert len(list(tmp_path.iterdir())) == 3
    assert [store.Store().object_code(symbol, None) for symbol in codes] == [b"same", b"wide"]
    assert store.describe_precompiled() == f"2 precompiled for {high.name}"
