"""Atomic writes."""

import subprocess
import sys
from pathlib import Path

import pytest

from mrp_core.errors import InputError
from mrp_core.files.disk import replacing, write_atomically


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_atomically(tmp_path / "plan.json", "old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "plan.json") as scratch:
        scratch.write_text("half of the new")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.json", "old")]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_atomically(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize(
    ("name", "cause"), [(".", "it is a folder"), ("no/such", "there is no folder")]
)
def test_an_impossible_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_atomically(tmp_path / name, "text")


@pytest.mark.parametrize("name", ["full.pdf", "full.png", None])
def test_a_full_disk_is_named_with_no_traceback(tmp_path, name):
    words = ["check", "lines2", "--plot", name] if name else ["schema"]
    if name:
        (tmp_path / name).symlink_to("/dev/full")
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "mrp_cli", *words]
        done = subprocess.run(
            command, cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True, check=False
        )
    assert done.returncode and "Traceback" not in done.stderr
    assert done.stderr.endswith("No space left on device\n") and (name or "output") in done.stderr
