import argparse

import pytest

from macrozoo.cli import data as command
from macrozoo.cli import main
from macrozoo.data import example
from macrozoo.errors import DataWarning, InputError

WIDE = "date,USA,GBR\n2000Q1,1,\n2000Q2,2,5\n2000Q3,4,\n2000Q4,7,5\n"


def parse(*arguments):
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    return parser.parse_args([str(argument) for argument in arguments])


def test_csv_keeps_the_first_date_after_differencing(write, capsys):
    options = "--csv --countries USA --start 2000Q2 --end 2000Q3 --transform diff --transform USA=percent"
    assert command.run(parse(write(WIDE), *options.split())) == 0
    assert capsys.readouterr().out == "date,country,variable,value\n2000Q2,,USA,100.0\n2000Q3,,USA,200.0\n"


def test_overview_shows_coverage_and_warns(write, capsys):
    with pytest.warns(DataWarning, match="Constant series: GBR"):
        assert command.run(parse(write(WIDE))) == 0
    out = capsys.readouterr().out
    assert "4 quarterly, 2000Q1 to 2000Q4" in out
    assert out.splitlines()[-1].split()[:6] == ["GBR", "2000Q2", "2000Q4", "2", "1", "5"]


def test_reader_options_and_the_default_panel():
    args = parse("unused", "--frequency", "monthly", "--aggregate", "last", "--countries", "USD")
    args.data = []
    panel = command.load_panel(args, lambda: example("fx"))
    assert (panel.dates[0], panel.series, panel.source) == ("2016-01", ["USD"], example("fx").source)
    args.sheet = "A"
    with pytest.raises(InputError, match=r"`sheet=...` applies to a file"):
        command.load_panel(args, lambda: example("fx"))


def test_a_folder_is_refused_where_a_file_is_to_be_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "sv", "--dates", "50", "--out", ".", "--overwrite"]) == 2
    assert "is a folder" in capsys.readouterr().err
