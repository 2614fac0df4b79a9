from common.runtime.terminal import print_table


def test_a_table_is_laid_out_the_same_whatever_its_letters(capsys):
    """Plain letters take a quick way, and others go through Rich."""
    printed = []
    for name in ("Minsk-1", "Минск-1"):
        print_table(("name", "passes", "note"), [(name, 12, "[bold]"), ("A", 3, "")], "Title")
        printed.append(capsys.readouterr().out)
    assert printed[0].replace("Minsk", "Минск") == printed[1]
    assert "[bold]" in printed[0]
