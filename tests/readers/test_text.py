import pytest

from tests.readers.samples import refused
from v2glab.readers import read_text, text

STUDY = 'title = "Süd – Café"\n[time]\ndays = 2\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(save, encoding, ending):
    assert read_text(save(STUDY.replace("\n", ending), encoding=encoding)) == STUDY


def test_a_code_page_of_another_script_is_detected(save):
    written = "Время;Мощность нагрузки, кВт;Название станции\n2024-01-01 00:00;5;Северная подстанция\n"
    assert read_text(save(written, encoding="cp1251")) == written


def test_a_code_page_can_be_named(save):
    assert read_text(save("Łódź", encoding="cp1250"), "cp1250") == "Łódź"
    with refused("not a text encoding"):
        read_text(save("a"), "klingon")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)) * 8, "binary"),
        (b"time,kw\n" + bytes(300), "binary"),
        (b"%PDF-1.7 ...", "PDF"),
        (STUDY.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_is_not_text_is_refused(save, content, cause):
    with refused(f"export.dat.*{cause}"):
        read_text(save(content))


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    with refused("no such file"):
        read_text(tmp_path / "absent.csv")
    with refused("is a folder"):
        read_text(tmp_path)
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(text.MAX_BYTES + 1)
    with refused("limit of 500 MB"):
        read_text(tmp_path / "huge.csv")
