import shlex

import pytest

from flexmon.cli.examples import EXAMPLES
from flexmon.cli.parser import Parser
from tests.released import surface

COMMANDS = ["", *(line.partition(" needs:")[0] for line in surface.flags() if " needs:" in line)]


@pytest.fixture
def printed(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def run(*arguments):
        with pytest.raises(SystemExit, match="0"):
            command(*arguments)
        return capsys.readouterr().out

    return run


class Parsed(BaseException):
    pass


@pytest.mark.parametrize("name", COMMANDS)
def test_help_starts_with_an_example_that_the_command_takes(command, printed, monkeypatch, name):
    title, _, example = printed(*name.split(), "--help").partition("\n\n")[0].partition("\n")
    words = shlex.split(example.replace("\\\n", ""))
    assert (title, words) == ("Example:", ["flexmon", *EXAMPLES[name].split()])
    assert EXAMPLES[name].startswith(name)

    def parse_and_stop(parser, arguments, parse=Parser.parse_args):
        raise Parsed(parse(parser, arguments))

    monkeypatch.setattr(Parser, "parse_args", parse_and_stop)
    with pytest.raises(Parsed):
        command(*words[1:])


def test_the_file_options_have_a_page_of_their_own(printed):
    assert "--decimal-mark" not in printed("check", "--help")
    assert "--min-samples" in printed("check", "--help")
    assert "--decimal-mark" in printed("check", "--help-files")
