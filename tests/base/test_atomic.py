import errno
import os
import stat
import threading

import pytest

from jaxcoint import InputError
from jaxcoint._base.atomic import atomic_path, check_writable


def write(path, text):
    with atomic_path(path) as temp:
        temp.write_text(text)


def test_the_file_appears_only_at_the_end(tmp_path):
    with atomic_path(tmp_path / "a.png") as temp:
        temp.write_text("new")
        assert (temp.parent, temp.suffix) == (tmp_path, ".png")
        assert not (tmp_path / "a.png").exists()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.png": "new"}


def test_permissions_are_the_usual_ones_or_the_old_file_s(tmp_path):
    (tmp_path / "usual").touch()
    write(tmp_path / "a", "new")
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "usual").stat().st_mode
    (tmp_path / "a").chmod(0o600)
    write(tmp_path / "a", "newer")
    assert stat.S_IMODE((tmp_path / "a").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "Disk full"), InputError)],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, fault, seen):
    (tmp_path / "a").write_text("old")
    with pytest.raises(seen), atomic_path(tmp_path / "a") as temp:
        temp.write_text("half")
        raise fault
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"


def test_a_pipe_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    check_writable(pipe)
    heard = []
    reader = threading.Thread(target=lambda: heard.append(pipe.read_text()), daemon=True)
    reader.start()
    write(pipe, "new")
    reader.join(10)
    assert heard == ["new"] and pipe.is_fifo()


def test_standard_output_is_added_to(capfd):
    os.write(1, b"before ")
    write("/dev/stdout", "new")
    assert capfd.readouterr().out == "before new"


@pytest.mark.parametrize("name", ["", "new/", "no/a", "file/a", "a\0", "x" * 300, "loop"])
def test_bad_paths_are_refused_and_leave_nothing(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match="Cannot write"):
        check_writable(f"{tmp_path}/{name}")
    check_writable(tmp_path / "fine")
    assert {path.name for path in tmp_path.iterdir()} == {"file", "loop"}


@pytest.mark.skipif(os.name != "posix", reason="needs groups")
def test_a_replaced_file_keeps_its_group(tmp_path):
    (path := tmp_path / "shared").touch()
    groups = {1} if os.geteuid() == 0 else set(os.getgroups()) - {path.stat().st_gid}
    if not groups:
        pytest.skip("the user is in only one group")
    os.chown(path, -1, group := groups.pop())
    with atomic_path(path) as temp:
        temp.write_text("new")
    assert path.stat().st_gid == group
