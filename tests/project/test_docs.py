"""The manual's examples run, and its reference pins the public names and signatures."""

import inspect
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
import zarr

import morpho_xp as mx
from benchmarks import workloads
from tests.support import platforms
from tests.support.public import public_objects

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("C*.md")), *sorted(ROOT.glob("docs/*.md"))]  # the site runs the gallery
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def scan(run):
    volume = workloads.load("brain_u8")[70:110, 90:130, 70:110].copy()
    tifffile.imwrite("scan.tif", volume)
    zarr.create_array("scan.zarr", data=volume, chunks=(20, 40, 40))


@each_page
def test_examples_run(page, scan, run):
    names = {}
    for need, language, code in re.findall(r"(?:<!-- needs (.*) -->\n)?```(\w+)\n((?:.*\n)*?)```", page.read_text()):
        if language == "python":
            program = compile(code, page.name, "exec")
            if not need or (need == "a GPU" and platforms.gpu_kind() == "real"):
                exec(program, names)
        for line in re.findall("^morpho-xp (.*)", "" if need else code, re.MULTILINE):
            run("", *shlex.split(line, comments=True))


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("docs/gallery/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("name", ["vessels", "segment", "operators", "shapes"])
def test_example_scripts_draw_their_pictures(name, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "picture.png")])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert (tmp_path / "picture.png").stat().st_size > 50_000


def test_the_demo_is_the_example_of_the_readme():
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    statements = [each for each in (ROOT / "examples/demo.py").read_text().splitlines()[1:] if each]
    assert sorted(statements) == sorted(filter(None, example.splitlines()))


def test_the_citation_has_this_version():
    assert f"\nversion: {mx.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_batch_scripts(scan):
    Path("scans").mkdir()
    Path("scan.tif").rename("scans/a b.tif")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "0", "PATH": path}
    subprocess.run(["bash", ROOT / "examples/job_array.sbatch"], env=environment, check=True)
    assert tifffile.imread("filtered/a b.tif").shape == (40, 40, 40)
    subprocess.run(
        ["bash", ROOT / "examples/job_array.sbatch"], env=environment | {"SLURM_ARRAY_TASK_ID": "1"}, check=True
    )
    assert len(os.listdir("filtered")) == 2
    for script in ROOT.glob("examples/*.sbatch"):
        subprocess.run(["bash", "-n", script], check=True)


@pytest.mark.parametrize(
    ("scheduler", "srun", "status", "message"),
    [
        ("exit 1", "exit 1", 1, "scheduler did not start"),
        ('echo {} > "$3"; exec sleep 60', "exit 1", 1, "workers have ended"),
        ('echo {} > "$3"; exec sleep 60', 'echo "$1" >&2; exec sleep 60', 0, "--cpus-per-task=12"),
    ],
)
def test_the_script_for_several_nodes_ends(tmp_path, scheduler, srun, status, message):
    for name, body in {"dask": scheduler, "srun": srun, "morpho-xp": "exec sleep 1.5"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    environment = {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "SLURM_JOB_ID": "1",
        "SLURM_CPUS_PER_TASK": "12",
    }
    script = ["bash", ROOT / "examples/several_nodes.sbatch"]
    done = subprocess.run(script, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=30)
    assert (done.returncode, message in done.stderr) == (status, True)


def spelled(name, found):
    if isinstance(found, property):
        return name
    parameters = [each.replace(annotation=each.empty) for each in inspect.signature(found).parameters.values()]
    text = str(inspect.Signature([each for each in parameters if each.name != "self"]))
    return name + text.replace("*, connectivity=1, mask=None", "**common").replace(
        "connectivity=1, mask=None", "**common"
    )


def test_the_reference_has_every_public_name_and_signature():
    made_by_others = ("skimage.", "ComponentTree()", "Hierarchy()")
    actual = {text for name, found in public_objects() if not (text := spelled(name, found)).startswith(made_by_others)}
    assert actual == set(re.findall(r"^\| `(.*?)` \|", (ROOT / "docs/api.md").read_text(), re.MULTILINE))
    assert {name for name in vars(mx) if not name.startswith("_")} - {"compat"} == set(mx.__all__)
