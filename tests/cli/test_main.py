import os
import subprocess
import sys
from pathlib import Path

import pytest

import skcsp
from skcsp._cli.arguments.parser import parse_arguments


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "required"),
        ("info", "FILE"),
        ("compare --rep 3", "unrecognized"),
        ("compare --repeats 0", "at least 1"),
        ("compare --train-size 70", "between 0 and 1"),
        ("compare --seed -1", "--seed"),
        ("compare --n-jobs 0", "-1 for all"),
        ("compare --n-jobs 2 --scheduler 127.0.0.1:1", "local processes"),
        ("compare -m 1,,2", "empty"),
        ("compare --reg much", "ledoit_wolf"),
        ("compare --band 30 8", "lower edge first"),
        ("compare --band 8 20 --filter none", "no effect"),
        ("compare --picks motor", "--picks needs a recording"),
        ("compare --test a.edf b.edf", "--test needs a recording"),
        ("compare --pairs C3", "like C3:C4"),
        ("compare --pairs C3:C4", "needs --complex-input"),
        ("compare a.edf --tmax nan", "a number"),
        ("compare a.edf --tmin 5", "less than --tmax"),
        ("compare a.edf --preset text", "takes no FILE"),
        ("compare a.edf --test b.edf --repeats 5", "random splits"),
        ("compare a.edf --cv runs --repeats 5", "not --cv"),
        ("compare a.edf --cv runs --test b.edf", "one of them"),
        ("compare a.edf --align", "needs --cv or --test"),
        ("compare --methods CSP,best", "tangent-space"),
        ("compare --methods decoder -m 3", "--methods has none"),
        ("compare --scoring kapa", "Did you mean 'kappa'"),
        ("compare --baseline decoder", "one of --methods"),
    ],
)
def test_a_usage_error_is_one_line(run, arguments, message):
    result = run(arguments)
    assert result.status == 2
    (error,) = result.errors
    assert message in error


def test_version_and_help(run):
    assert run("--version").out == f"skcsp {skcsp.__version__}\n"
    assert "--complex-input" in run("compare --help").out


def test_ctrl_c_is_one_line_and_writes_nothing(run, monkeypatch, tmp_path):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("skcsp._evaluation.study.score_splits", interrupt)
    result = run("compare --csv out.csv")
    assert (result.status, result.errors) == (130, ["skcsp: error: Interrupted."])
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="Windows reports closed pipes otherwise")
def test_a_closed_pipe_is_silent_and_the_files_are_written(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    process = subprocess.run(
        [sys.executable, "-m", "skcsp", "compare", "--repeats=1", "--csv=out.csv"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        stdout=writing,
        stderr=subprocess.PIPE,
        check=False,
    )
    os.close(writing)
    assert (process.returncode, process.stderr) == (141, b"")
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 17


def test_patterns_that_no_shell_expanded(run, write_fif, tmp_path):
    (tmp_path / "day [1]").mkdir()
    names = ["run2.fif", "run1.fif", "run[1].fif", "day [1]/late.fif"]
    for seed, name in enumerate(names):
        write_fif(name, seed)

    def opened(pattern):
        lines = run("info", Path(pattern)).out.splitlines()
        return [Path(line).name for line in lines if line.endswith(".fif")]

    assert opened("run?.fif") == opened("run[12].fif") == ["run1.fif", "run2.fif"]
    assert opened("run[1].fif") == ["run[1].fif"]
    assert opened("day [1]/*.fif") == ["late.fif"]
    assert "none*.fif: No such file" in run("info none*.fif").errors[0]
    compared = run("compare run?.fif --pool --test */*.fif -m 1").out
    assert "60 trials (left: 30, right: 30), 20 of them to test on" in compared
    assert "recordings run[1].fif" in run("compare run?.fif --labels *].fif").errors[0]
    assert "matches 3 files" in run("decode model.skcsp run*.fif").errors[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_options_from_a_file(tmp_path, encoding):
    text = '# Cap\n--board cyton --port C:\\a # b\n\n--ch-names "-,C 3,#4"\n--unit V'
    (path := tmp_path / "my-headset").write_text(text, encoding, newline="\r\n")
    options = parse_arguments(["info", f"@{path}", "--unit", "mV"])
    assert (options.board, options.port, options.unit) == ("cyton", "C:\\a", "mV")
    assert options.ch_names == ["-", "C 3", "#4"]


def test_a_file_of_options_that_is_missing_or_is_none(run, tmp_path):
    assert "cannot read the options in cap: No such file" in run("info @cap").errors[0]
    (tmp_path / "@1.edf").touch()
    assert parse_arguments(["info", "@1.edf"]).files[0].name == "@1.edf"
    assert parse_arguments(["info", "--lsl", "@home"]).lsl == "@home"
