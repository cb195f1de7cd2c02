import pytest

from morpho_xp._runtime.locks import locked
from morpho_xp._runtime.work_folder import WorkFolder


@pytest.mark.parametrize("name", ["lock", ""])
def test_a_lock_has_one_holder_at_a_time(tmp_path, name):
    for _ in range(2):
        with locked(tmp_path / name, wait=False), pytest.raises(BlockingIOError), locked(tmp_path / name, wait=False):
            pass
    assert name or not list(tmp_path.iterdir())


def test_work_files_may_lie_beyond_the_260_characters_of_a_windows_path(tmp_path):
    parent = tmp_path / ("x" * max(1, 230 - len(str(tmp_path))))
    folder = WorkFolder.within(parent)
    file = folder.step_folder("step").file((0,))
    file.save([1])
    assert file.load() == [1]
    folder.remove()
    assert not list(parent.iterdir())
