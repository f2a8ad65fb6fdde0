"""What a gauge table loses, or is assumed to be, is said."""

import pytest

from climrank import ClimrankWarning, InputError, open_field


def table(name, first="3.5"):
    rows = [f"1990-01-{day:02d},{name},{first if day == 1 else day}" for day in range(1, 29)]
    return "\n".join(["date,station,precip", *rows])


@pytest.mark.parametrize("cell", ["about 3.5", "#DIV/0!"])
def test_a_faulty_first_row_is_not_taken_for_a_title(tmp_path, cell):
    (tmp_path / "a.csv").write_text(table("A", cell))
    with pytest.raises(InputError, match="Line 2: .* is not a number"):
        open_field(tmp_path / "a.csv", units="mm")


def test_a_guessed_code_page(tmp_path):
    (tmp_path / "a.csv").write_text(table("São João"), "cp1252")
    with pytest.warns(ClimrankWarning, match="Windows-1252"):
        assert list(open_field(tmp_path / "a.csv", units="mm").station) == ["São João"]
