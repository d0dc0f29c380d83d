import re
import socket

import pytest

from flexmon.host import free_port
from flexmon.settings import GROUPS
from tests.support.commands import assert_one_line, file_flags, flexmon
from tests.support.manual import ROOT
from tests.support.records import key, reading, steady


def test_a_flag_beats_a_variable_which_beats_the_file(check, tmp_path, monkeypatch):
    (tmp_path / "flexmon.toml").write_text("tolerance_floor_wh = 100\nprefix = 'unused-here'\n")
    flags = [*file_flags(tmp_path, [reading(0, 1)]), "--config", tmp_path / "flexmon.toml"]

    def tolerance(*more):
        return check(*flags, *more).results["energy"][key(0)]["tolerance_kwh"]

    assert tolerance() == 0.1
    monkeypatch.setenv("FLEXMON_TOLERANCE_FLOOR_WH", "200")
    assert tolerance() == 0.2
    assert tolerance("--tolerance-floor-wh", 300) == 0.3


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--min-samples=91", "--min-samples: cannot use '91': expected whole number <= 90"),
        ("--late-telemetry=drop", "expected flag or refuse"),
        ("--broker=localhost", "--broker: cannot use 'localhost': expected HOST:PORT"),
        ("--prefix=a/b", "expected letters, digits"),
        ("--checkpoint-seconds=nan", "--checkpoint-seconds: cannot use 'nan'"),
        ("--config=absent.toml", "absent.toml: No such file"),
    ],
)
def test_a_bad_flag(command, flag, words):
    assert_one_line(command("worker", flag), words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("min_sample = 3", "'min_sample' is not a setting; did you mean min_samples?"),
        ("min_samples = 'all'", "min_samples: cannot use 'all'"),
        ("min_samples = ", "not TOML"),
    ],
)
def test_a_bad_file(check, tmp_path, text, words):
    (tmp_path / "flexmon.toml").write_text(text)
    assert_one_line(check("--config", tmp_path / "flexmon.toml"), "flexmon.toml", words)


def test_a_bad_variable_and_a_misspelt_one(check, monkeypatch, caplog):
    monkeypatch.setenv("FLEXMON_MIN_SAMPLES", "many")
    monkeypatch.setenv("FLEXMON_PREFX", "a")
    assert_one_line(check(), "FLEXMON_MIN_SAMPLES: cannot use 'many'")
    assert "did you mean FLEXMON_PREFIX?" in caplog.text


def test_an_unreachable_broker(tmp_path):
    broker = f"--broker=127.0.0.1:{free_port()}"
    publish = flexmon("publish", broker, *file_flags(tmp_path, [steady(0, 1)]))
    assert_one_line(publish, "cannot connect to Kafka at 127.0.0.1", "connection refused")
    worker = flexmon("worker", broker, "--data", tmp_path, "--port", free_port())
    assert_one_line(worker, "cannot connect to Kafka at 127.0.0.1")


def test_a_broker_that_never_answers(command, tmp_path, monkeypatch):
    monkeypatch.setattr("flexmon.topics.outages.CONNECT_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        broker = f"--broker=127.0.0.1:{silent.getsockname()[1]}"
        assert_one_line(
            command("publish", broker, *file_flags(tmp_path, [steady(0, 1)])), "no answer"
        )


@pytest.mark.parametrize("name", ["worker", "broker"])
def test_a_busy_port(command, tmp_path, name):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert_one_line(command(name, "--port", port, "--data", tmp_path), f"port {port}", "in use")


def test_the_manual_lists_every_setting_and_no_other():
    options = (ROOT / "docs/files.md").read_text("utf-8").partition("## Tables")[0]
    manual = (ROOT / "docs/settings.md").read_text("utf-8") + options
    listed = set(re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE))
    assert listed == {name for group in GROUPS for name in group.__struct_fields__}
