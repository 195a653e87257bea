import json
from pathlib import Path

import pytest

from v2glab import InputError
from v2glab.studies.folder import write_folder


def write(out, **files):
    write_folder(out, {name.replace("_", "/"): lambda text=text: text for name, text in files.items()}, dict)


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != "run.json")
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


def test_a_new_result_replaces_the_earlier_one_and_keeps_other_files(tmp_path):
    out = tmp_path / "deep" / "out"
    write(out, a_x="old", b_x="old", c_x="old")
    (out / "c" / "mine").write_text("notes")
    write(out, a_x="new")
    assert contents(tmp_path / "deep") == {"out/a/x": "new", "out/c/mine": "notes"}
    assert not (out / "b").exists()


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "run.json").write_text("[1]")
    (tmp_path / "thesis").write_text("mine")
    with pytest.raises(InputError, match="not an earlier result"):
        write(tmp_path, thesis="new")
    with pytest.raises(InputError, match="is a file"):
        write(tmp_path / "thesis" / "out", a="new")
    assert contents(tmp_path) == {"thesis": "mine"}


def test_a_users_file_is_never_overwritten(tmp_path):
    write(tmp_path, a="old")
    (tmp_path / "b").write_text("mine")
    with pytest.raises(InputError, match="holds b, which no earlier run wrote"):
        write(tmp_path, a="new", b="new")
    assert contents(tmp_path) == {"a": "old", "b": "mine"}


def test_an_edited_record_reaches_nothing_outside_its_folder(tmp_path):
    write(tmp_path / "out", a="old")
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "out" / "run.json").write_text(json.dumps({"program": "v2glab", "files": ["a", "../mine"]}))
    write(tmp_path / "out", a="new")
    assert contents(tmp_path) == {"mine": "mine", "out/a": "new"}


def test_a_failure_while_writing_leaves_nothing_behind(tmp_path):
    with pytest.raises(ZeroDivisionError):
        write_folder(tmp_path / "out", {"a": lambda: "new", "b": lambda: 1 / 0}, dict)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("moves", range(6))
def test_an_interrupt_at_any_move_leaves_the_earlier_result_whole(tmp_path, monkeypatch, moves):
    write(tmp_path / "out", a="old", b_x="old")
    rename, count = Path.rename, iter(range(99))

    def interrupted(source, target):
        if next(count) == moves:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "out", a="new", c="new")
    assert contents(tmp_path) == {"out/a": "old", "out/b/x": "old"}
    assert json.loads((tmp_path / "out" / "run.json").read_text())["files"] == ["a", "b/x"]


def test_a_loop_of_links_and_an_overlong_name_are_refused_and_a_long_one_is_not(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for name in ("loop", "x" * 300):
        with pytest.raises(InputError, match="could not be written"):
            write_folder(tmp_path / name, {"a.txt": lambda: "a"}, dict)
    write_folder(tmp_path / ("y" * 250), {"a.txt": lambda: "a"}, dict)
    assert sorted(path.name[0] for path in tmp_path.iterdir()) == ["l", "y"]
