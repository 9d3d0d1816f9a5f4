from atom_reference_support import PAGE, page


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run: python tests/atom_reference_support.py"
