"""Finding, compiling and storing kernels. Most tests start a process, on a copy of the package that they may edit."""

import itertools
import os
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest

import morpho_xp as mx
from morpho_xp._arrays.keys import Coding
from morpho_xp._runtime.cpu import store, targets
from morpho_xp._runtime.cpu.compiler.object_files import compile_kernel
from morpho_xp._runtime.cpu.jit import kernel
from morpho_xp._runtime.cpu.passing import Signature

pytestmark = pytest.mark.processes

JOB = "import morpho_xp as mx, sys; print(mx.relabel([[1, 2]], [2]).tolist(), 'numba' in sys.modules)"
COMPILED, LOADED = "[[0, 2]] True", "[[0, 2]] False"


class Install:
    def __init__(self, folder):
        self.folder = folder
        self.cache = folder / "cache"
        self.package = folder / "morpho_xp"
        ignored = shutil.ignore_patterns("__pycache__", "_precompiled")
        shutil.copytree(Path(mx.__file__).parent, self.package, ignore=ignored)

    def start(self, code=JOB, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "MORPHO_"))}
        environment |= {"MORPHO_XP_CACHE": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"} | variables
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [sys.executable, "-c", textwrap.dedent(code)], env=environment, cwd=self.folder, **pipes
        )

    def run(self, code=JOB, *, may_warn=False, **variables):
        process = self.start(code, **variables)
        output, self.log = process.communicate(timeout=300)
        assert process.returncode == 0 and (may_warn or not self.log), self.log
        return output.strip()

    def kernels(self):
        return sorted(self.cache.glob("*/*"))

    def precompile(self):
        self.run()
        self.kernels()[0].parent.rename(self.package / "_precompiled")
        self.cache.rmdir()

    def edit(self, name, old, new):
        (file,) = [each for each in self.package.rglob(name) if old in each.read_text()]
        file.write_text(file.read_text().replace(old, new))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_the_package_comes_first_and_needs_neither_numba_nor_a_cache(install):
    install.precompile()
    assert install.run() == LOADED
    assert install.run(NUMBA_OPT="0", NUMBA_DISABLE_JIT="1") == LOADED
    assert not install.cache.exists()
    assert install.run(NUMBA_BOUNDSCHECK="1") == COMPILED, "bounds checks need code of their own"


def test_jobs_that_start_together_share_a_cache_and_leave_the_package_alone(install):
    before = sorted(install.package.rglob("*"))
    assert {job.communicate()[0][:8] for job in [install.start() for _ in range(3)]} == {"[[0, 2]]"}
    assert sorted(install.package.rglob("*")) == before
    assert install.run() == LOADED


DAMAGE = {
    "cut": lambda content: content[:100],
    "empty": lambda content: b"",
    "one bit": lambda content: content[:200] + bytes([content[200] ^ 1]) + content[201:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again(install, damage):
    install.precompile()
    file = min((install.package / "_precompiled").iterdir())
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert install.run() == COMPILED
    (cached,) = install.kernels()
    cached.write_bytes(DAMAGE[damage](cached.read_bytes()))
    assert [install.run(), install.run()] == [COMPILED, LOADED]


KERNEL = """
    import constants, sys
    from constants import Pair, SCALE
    from morpho_xp._runtime.cpu.jit import kernel
    from morpho_xp import extra

    @kernel
    def total(pair):
        return extra.doubled(pair.a) + SCALE * pair.b + Pair(1, 2).a + extra.OFFSET

    def main():
        print(total(Pair(a=10, b=1)), "numba" in sys.modules)
"""
EXTRA = """
    from ._runtime.cpu.jit import inline
    from constants import TABLE

    OFFSET = TABLE[0]

    @inline
    def doubled(x):
        return 2 * x + TABLE[1]
"""
CONSTANTS = """
    import collections, numpy as np
    Pair = collections.namedtuple("Pair", "a b")
    SCALE = 3
    TABLE = np.array([100, 1000])
"""


def test_no_edit_of_what_a_kernel_uses_is_served_stale_code(install):
    for name, text in {"job.py": KERNEL, "morpho_xp/extra.py": EXTRA, "constants.py": CONSTANTS}.items():
        (install.folder / name).write_text(textwrap.dedent(text))
    job = "import job; job.main()"
    assert [install.run(job), install.run(job)] == ["1124 True", "1124 False"]
    for name, old, new, expected in [
        ("constants.py", "SCALE = 3", "SCALE = 4", 1125),
        ("constants.py", '"a b"', '"b a"', 1126),
        ("constants.py", "[100,", "[200,", 1226),
        ("constants.py", "1000]", "2000]", 2226),
        ("morpho_xp/extra.py", "2 * x", "3 * x", 2236),
    ]:
        file = install.folder / name
        file.write_text(file.read_text().replace(old, new))
        assert install.run(job) == f"{expected} True"
    install.edit("scalars.py", "def _cast_to", "# edited\ndef _cast_to")
    assert install.run(job) == "2236 True", "nor does an edit of the compiler"


@pytest.mark.parametrize("setting", ["NUMBA_OPT=0", "NUMBA_DISABLE_JIT=1", "NUMBA_DEBUGINFO=1"])
def test_numbas_settings_reach_no_other_process(install, setting):
    assert install.run(may_warn=True, **dict([setting.split("=")])) == COMPILED
    assert install.log.count("NUMBA_DISABLE_JIT is ignored") == ("DISABLE_JIT" in setting)
    assert install.run() == COMPILED


def test_settings_made_in_python_do_not_change_the_code(install):
    install.run()
    expected = [file.stat().st_size for file in install.kernels()]
    shutil.rmtree(install.cache)
    install.run(
        f"from numba import config; config.BOUNDSCHECK = config.DEBUGINFO_DEFAULT = config.DISABLE_JIT = 1; {JOB}"
    )
    assert [file.stat().st_size for file in install.kernels()] == expected


def test_an_index_out_of_bounds_is_an_error_when_bounds_are_checked(install):
    code = """
        import numpy as np
        from morpho_xp._runtime.cpu.jit import kernel
        @kernel
        def read(array): return array[3]
        try:
            read(np.arange(3))
        except IndexError as error:
            print(error)
    """
    assert install.run(code, NUMBA_BOUNDSCHECK="1") == "read: index is out of bounds"


BROKEN = {
    "a class is gone": ("lowering.py", "codegen import JITCodeLibrary", "codegen import Renamed"),
    "a method is gone": ("lowering.py", "_get_module_for_linking()", "_renamed()"),
    "an array's fields have moved": ("passing.py", "_ARRAY_FIELDS = ", "_ARRAY_FIELDS = 8 + "),
}


@pytest.mark.parametrize("change", BROKEN)
def test_plain_njit_serves_if_the_private_interfaces_fail(install, change):
    install.edit(*BROKEN[change])
    code = """
        import morpho_xp as mx, numpy as np
        image = np.zeros((3, 70), np.uint8)
        image[:, 10:13], image[1, 11] = 5, 1
        print(mx.fill_holes(image)[1, 11], mx.label(image)[1])
    """
    assert install.run(code, may_warn=True) == "5 2"
    assert install.log.count("cannot be stored with Numba") == 1
    assert not install.kernels()


@pytest.mark.parametrize("architecture", ["arm64", "x86_64"])
def test_a_kernel_that_fills_memory_compiles_for_macos(architecture):
    """There LLVM makes such a loop a call of memset_pattern16."""

    class MacOS(targets.Target):
        triple = f"{architecture}-apple-darwin23.0.0"

    (code,) = compile_kernel(fill, (np.empty(9, np.int32),), "fill", [MacOS(architecture, "generic")], False)
    assert code.startswith(b"\xcf\xfa\xed\xfe")  # Mach-O


@kernel
def fill(values):
    for index in range(values.size):
        values[index] = 7


def test_an_unwritable_cache_is_mentioned_once(install):
    install.cache.touch()
    assert install.run(f"{JOB}; mx.label([1, 0, 1])", may_warn=True) == COMPILED
    assert install.log.count("\n") == 1
    assert "set MORPHO_XP_CACHE to a writable folder" in install.log


@pytest.mark.parametrize("variable", ["MORPHO_XP_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
def test_a_tilde_means_the_home_folder(install, variable):
    install.run(**{"MORPHO_XP_CACHE": "", variable: "~/kernels", "HOME": str(install.folder / "home")})
    assert {each.name for each in install.folder.iterdir()} == {"home", "morpho_xp"}


def test_an_unknown_home_makes_no_folder(install):
    assert install.run(MORPHO_XP_CACHE="~no-such-user/kernels", may_warn=True) == COMPILED
    assert "the home folder is unknown" in install.log
    assert list(install.folder.iterdir()) == [install.package]


def test_only_our_own_folders_are_pruned_and_only_when_long_unused(install):
    install.run()
    in_use = install.kernels()[0].parent
    contents = {"a" * 24: f"labels.runs._paint.{'1' * 24}", "b" * 24: "thesis.tex", "data": f"x.{'1' * 24}"}
    for name, file in (contents | {"c" * 24: contents["a" * 24]}).items():
        (install.cache / name).mkdir()
        (install.cache / name / file).touch()
    long_ago = time.time() - store.UNUSED_SECONDS - 60
    for name in (*contents, in_use.name):
        os.utime(install.cache / name, (long_ago, long_ago))
    assert install.run() == LOADED
    assert {each.name for each in install.cache.iterdir()} == {"b" * 24, "c" * 24, "data", in_use.name}
    assert in_use.stat().st_mtime > long_ago + 3600


@pytest.mark.skipif(targets.X86_64_V3 not in targets.runnable(), reason="needs AVX2")
def test_a_cpu_gets_only_code_that_it_can_run(install):
    def without(feature):
        return f"""if True:
            from morpho_xp._runtime.cpu import targets
            features = targets._host_features() - {{{feature!r}}}
            targets._host_features = lambda: features
            {JOB}
        """

    install.precompile()
    assert install.run(without("bmi2")) == COMPILED
    assert {file.name.partition(".")[0] for file in install.kernels()} == {targets.X86_64_V2.name}
    shutil.rmtree(install.package / "_precompiled")
    assert install.run() == LOADED, "a better CPU can run that code"
    assert install.run(without("popcnt")) == COMPILED


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("module", ["llvmlite.binding", "numba.core.types", "numba.np.arraymath"])
def test_a_fork_during_a_first_call_does_not_hang(install, module):
    code = f"""
        import multiprocessing, sys, threading, time, morpho_xp as mx
        reached = threading.Event()
        def pause(event, details):
            if event == "import" and details[0] == {module!r} and not reached.is_set():
                reached.set()
                time.sleep(0.3)
        sys.addaudithook(pause)
        threading.Thread(target=mx.relabel, args=([[1, 2]], [2])).start()
        assert reached.wait(100)
        child = multiprocessing.get_context("fork").Process(target=mx.relabel, args=([[1, 2]], [2]), daemon=True)
        child.start()
        child.join(100)
        print(child.exitcode)
    """
    assert install.run(code, may_warn=True) == "0"


def test_first_calls_import_nothing_outside_the_lock_that_a_fork_waits_for():
    code = """if True:
        import sys, numpy as np, numpy.random, morpho_xp as mx
        from morpho_xp._runtime.first_use import FIRST_USE
        from morpho_xp._precompiling import calls
        sample = next(calls.samples(np.dtype("u1"), (5, 7), False))
        sys.addaudithook(lambda event, details: event == "import" and not FIRST_USE._is_owned() and print(details[0]))
        for family in calls.ALL:
            list(family(sample))
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == ""


def test_arguments_of_every_kind_arrive_whole():
    from tests.support.probes import Parts, write_arguments

    strided = np.arange(24).reshape(4, 6)[::-1, ::2]
    for whole in (2**63 + 1, np.uint64(2**63 + 1)):
        integers, floats = np.zeros(5, np.uint64), np.zeros(2)
        scalars = (whole, np.int8(-3), np.True_, None)
        results = write_arguments(Parts(strided, scalars), np.float32(0.1), 0.1, integers, floats)
        assert results == (4, -1, 1)
        assert integers.tolist() == [2**63 + 1, 2**64 - 3, 1, strided[1, 2], 3]
        assert floats.tolist() == [float(np.float32(0.1)), 0.1]


def test_a_signature_takes_only_arguments_of_its_own_types():
    square = np.zeros((4, 4), np.int32)
    arrays = [square, square.T, square[:, ::2], square[0], square.view(np.uint32), np.broadcast_to(square, (4, 4))]
    scalars = [1, 2**63, 1.0, True, None, np.int32(1), np.float32(1)]
    kinds = [(each,) for each in (*arrays, *scalars, (1,), (1, 1), (1, 1.0), ((1,),), Coding(1, 1, 1), (1, 1, 1))]
    for own, other in itertools.product([*kinds, (), (1, 1)], repeat=2):
        assert (Signature(own).pack(other) is not None) == (own is other), (own, other)
    assert Signature((square, 1)).pack((square.copy(), -5))[8:] == np.int64(-5).tobytes()
