from tests.guides.runner import missing_line, steps_of


def test_only_console_blocks_are_steps():
    page = (
        "```sh\n$ skipped\n```\n```console\n$ one \\\n  --two\nprinted\n...\n$ no  # exits 2\n```\n"
    )
    one, two = steps_of(page)
    assert (one.command.split(), one.expected, one.status) == (["one", "--two"], ["printed"], 0)
    assert two.status == 2


def test_a_wrong_or_misplaced_line_is_caught():
    output = "Total   1,234\nhead ab12cd\n"
    assert missing_line(["Total 1,234", "head ..."], output) is None
    assert missing_line(["Total 1,23"], output) == "Total 1,23"
    assert missing_line(["head ...", "Total 1,234"], output) == "Total 1,234"
