"""What only a whole process shows: imports, signals, pipes, memory and the compilation cache."""

import os
import signal
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import jaxcoint
from jaxcoint._cli.process import private_folder, use_compilation_cache

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and file modes")

HELP = """
import sys
from jaxcoint._cli.main import run
for line in ("", "--version", "demo --help", "test --help", "regimes --help", "screen -h"):
    assert run(line.split()) == 0
print({"jax", "pandas", "matplotlib", "numpy"} & set(sys.modules))
"""

STUCK = """
import ctypes, sys
from jaxcoint._cli import main

def compile_for_ever(arguments):  # a call that, like a compilation, never lets Python's handler run
    print("ready", flush=True)
    lock = ctypes.create_string_buffer(128)
    for _ in range(2):
        ctypes.CDLL(None).pthread_mutex_lock(lock)

main.run = compile_for_ever
main.main()
"""

WRITING = """
import sys
import pandas as pd
from jaxcoint._cli import outputs
from jaxcoint._cli import process

def parts():
    yield pd.DataFrame({"a": [1]})
    print("ready", flush=True)
    sys.stdin.read()

process.end_on_interrupt()
outputs.save_table(parts(), "table.csv")
"""

CAPPED = """
import os, resource, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv.pop(1)),) * 2)
from jaxcoint._cli.main import main
try:
    main()
finally:
    print(os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"], file=sys.stderr)
"""

CACHED = """
from jaxcoint._cli.process import use_compilation_cache
use_compilation_cache()
import jax
print(jax.jit(lambda x: 2 * x)(21))
"""


@pytest.fixture
def interruptible():
    """A process started in the background hands on its deafness to Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_help_and_version_import_nothing_heavy(spawn):
    out, err = spawn("-c", HELP).communicate()
    assert (out.splitlines()[-1], err) == ("set()", "")
    assert f"jaxcoint {jaxcoint.__version__}\n" in out


def test_ctrl_c_does_not_wait_for_compiled_code(spawn, interruptible):
    process = spawn("-c", STUCK)
    assert process.stdout.readline() == "ready\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("", "")
    assert process.returncode == -signal.SIGINT


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_writing_leaves_the_old_file(spawn, prices, interruptible, ending):
    Path("table.csv").write_text("old")
    process = spawn("-c", WRITING, stdin=-1)
    assert process.stdout.readline() == "ready\n"
    assert len(list(Path().iterdir())) == 3
    process.send_signal(ending)
    assert (process.wait(timeout=60), process.stderr.read()) == (-ending, "")
    assert sorted(path.name for path in Path().iterdir()) == ["prices.csv", "table.csv"]
    assert Path("table.csv").read_text() == "old"


def test_a_closed_pipe_ends_quietly(spawn):
    reader, writer = os.pipe()
    os.close(reader)
    process = spawn("-m", "jaxcoint", "--version", stdout=writer)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == ("", 141)


def test_a_table_sent_to_standard_output_is_alone_there(prices, capfd):
    from jaxcoint._cli.main import run

    assert run(["screen", "prices.csv", "--out", "/dev/stdout"]) == 0
    out, err = capfd.readouterr()
    assert out.startswith('"y","x",')
    assert len(out.splitlines()) == 16
    assert "false discovery rate" in err
    assert run(["screen", "prices.csv", "--out", "/dev/stdout", "--json"]) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_a_cap_on_address_space_is_met_or_named(spawn, prices):
    line = ["test", "prices.csv", "--y", "ASH", "--x", "OAK", "--log"]
    roomy, tight = (spawn("-c", CAPPED, str(cap), *line) for cap in (1_300_000_000, 700_000_000))
    out, err = roomy.communicate()
    assert ("are cointegrated" in out, err.splitlines()[-1]) == (True, "false")
    assert tight.communicate()[1].startswith("Error: This process may use 0.70 GB of address")
    assert tight.returncode == 2


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        RuntimeError("can't start new thread"),
        RuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 80000000 bytes."),
        ImportError("libjax_common.so: failed to map segment from shared object"),
    ],
)
def test_every_way_of_running_out_of_memory_is_explained(refused, monkeypatch, error):
    monkeypatch.setattr(jaxcoint, "coint", Mock(side_effect=error))
    assert "Memory ran out" in refused("test prices.csv --y ASH --x OAK")


def test_the_cache_is_private_and_mends_itself(spawn):
    assert spawn("-c", CACHED).communicate() == ("42\n", "")
    folder = Path(spawn.env["XDG_CACHE_HOME"]) / "jaxcoint"
    assert folder.stat().st_mode & 0o777 == 0o700
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:20])
    assert spawn("-c", CACHED).communicate() == ("42\n", "")
    assert entry.stat().st_size > 20


def test_a_user_s_own_cache_folder_is_used(spawn, tmp_path):
    spawn.env["JAX_COMPILATION_CACHE_DIR"] = str(tmp_path)
    assert spawn("-c", CACHED).communicate() == ("42\n", "")
    assert list(tmp_path.iterdir())
    assert not list(Path(spawn.env["XDG_CACHE_HOME"]).iterdir())


@pytest.mark.parametrize(
    ("parent", "own", "safe"),
    [(0o755, 0o700, True), (0o1777, 0o755, True), (0o777, 0o700, False), (0o700, 0o770, False)],
)
def test_a_cache_that_others_could_write_is_not_used(tmp_path, monkeypatch, parent, own, safe):
    folder = tmp_path / "base" / "jaxcoint"
    folder.mkdir(parents=True)
    folder.chmod(own)
    folder.parent.chmod(parent)
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder.parent))
    assert private_folder() == (folder.resolve() if safe else None)


def test_a_cache_that_cannot_be_made_or_is_not_ours_is_not_used(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert private_folder() is None
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert private_folder() == tmp_path.resolve() / ".cache" / "jaxcoint"
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert private_folder() is None


@pytest.mark.parametrize(("version", "used"), [("0.10.0", 0), ("0.10.1", 0), ("0.10.10", 1)])
def test_the_cache_stays_off_where_jax_cannot_load_it(tmp_path, monkeypatch, version, used):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    monkeypatch.setattr("jaxlib.__version__", version)
    use_compilation_cache()
    assert ("JAX_COMPILATION_CACHE_DIR" in os.environ) == len(list(tmp_path.iterdir())) == used
