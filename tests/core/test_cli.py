import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import macrozoo
from macrozoo import InputError
from macrozoo.cli import main
from macrozoo.zoo import catalogue

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT = ["--draws", "10", "--warmup", "5", "--thin", "1", "--chains", "2", "--workers", "1"]


@pytest.mark.parametrize("name", catalogue.ZOO)
def test_every_model_lists_simulates_and_fits_its_example(name, tmp_path, capsys):
    assert main(["list", name]) == 0 and "--prior" in capsys.readouterr().out
    assert main(["simulate", name, "--out", str(tmp_path / "data.csv")]) == 0
    assert np.allclose(
        macrozoo.read(tmp_path / "data.csv").values, macrozoo.simulate(name)[0].values, equal_nan=True
    )
    capsys.readouterr()

    assert main(["fit", name, "--out", str(tmp_path / "run"), *SHORT]) == 0
    assert capsys.readouterr().out.startswith("NOT CONVERGED")
    page = (tmp_path / "run/report.html").read_text()
    assert page.index("NOT CONVERGED") < page.index("<img") and 'src="http' not in page
    summary = pd.read_csv(tmp_path / "run/summary.csv")
    assert ",".join(summary.columns) == "name,mean,sd,q16,q50,q84,mcse,ess,rhat"
    with xr.open_datatree(tmp_path / "run/posterior.nc") as tree:
        assert tree.attrs["format_version"] == 1 and tree["posterior"].sizes["draw"] == 10
        assert not [dim for dim in tree["posterior"].dims if "_dim_" in dim]
    assert macrozoo.load(tmp_path / "run").finding in page.replace("&#39;", "'")


@pytest.fixture
def csv(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).standard_normal((40, 3)), columns=["a", "b", "c"])
    frame.assign(flat=1.0, twin=frame["a"]).set_index(
        pd.period_range("2000Q1", freq="Q", periods=40, name="date")
    ).to_csv(tmp_path / "data.csv")
    return str(tmp_path / "data.csv")


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("factor-sv DATA --variables a,b,flat", "flat"),
        ("factor-sv DATA --variables a,b,twin", "twin"),
        ("factor-sv DATA --variables a,b --set factors=2", "at least 3 series"),
        ("sv DATA --variables a --end 2001", "dates"),
        ("sv DATA", "one series"),
        ("world-country-sv DATA --variables a,b,c", "two or more countries"),
        ("sv DATA --variables a --transform log", "2000Q4"),
        ("factor-sv --set factor=2", "Did you mean 'factors'"),
        ("factor-sv --set factors=two", "whole number"),
        ("factor-sv --set factors", "NAME=VALUE"),
        ("sv --prior kappa=Normal(0,1)", "Unknown prior 'kappa'"),
        ("sv --sampler em", "gibbs, nuts"),
        ("sv --draws 0", "draws must be at least 1"),
        ("sv --sampler nuts --device tpu", "no device 'tpu'"),
        ("garch", "Unknown model"),
        ("absent.py", "no model file"),
    ],
)
def test_bad_input_gets_one_message_before_anything_is_written(arguments, named, csv, tmp_path, capsys):
    words = [csv if word == "DATA" else word for word in arguments.split()]
    assert main(["fit", *words, "--out", str(tmp_path / "run")]) == 2
    errors = capsys.readouterr().err
    assert named in errors and errors.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_help_imports_nothing_heavy():
    program = "import sys, macrozoo.cli, macrozoo.cli.fit; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


@pytest.mark.parametrize("file", ["numpyro_model.py", "pymc_model.py"])
def test_a_users_model_file_matches_quadrature_and_is_run_only_on_request(file, tmp_path):
    model = tmp_path / file
    model.write_text((EXAMPLES / file).read_text())
    panel = (
        macrozoo.example("fred")
        .select(variables="GDPC1", start="2000", end="2012")
        .transform("logdiff,percent")
    )
    result = macrozoo.fit(model, panel, priors={"rho": "Normal(0, 0.2)"}, workers=1, out=tmp_path / "run")
    assert result.converged

    y, axes = panel.values[:, 0], {"rho": (-0.5, 0.95), "mean": (-1, 2), "scale": (0.2, 1.2)}
    rho, mean, scale = grid = np.meshgrid(*(np.linspace(*ends, 40) for ends in axes.values()), indexing="ij")
    density = stats.norm.logpdf(rho, 0, 0.2) + stats.norm.logpdf(mean, 0, 10) + stats.norm.logpdf(scale, 0, 5)
    density += sum(stats.t.logpdf(y[t], 5, mean + rho * (y[t - 1] - mean), scale) for t in range(1, len(y)))
    for name, values in zip(axes, grid, strict=True):
        row = result.summary.loc[name]
        assert (
            abs(row["mean"] - np.average(values, weights=np.exp(density - density.max()))) < 4 * row["mcse"]
        )

    model.write_text(model.read_text().replace("Normal(0, 1)", "Normal(0, 2)"))
    with pytest.raises(InputError, match="not the file that this run began with"):
        macrozoo.resume(tmp_path / "run", model=model)
    model.write_text("raise RuntimeError('executed')")
    assert macrozoo.load(tmp_path / "run").report().exists()
    with pytest.raises(InputError, match="name it with `model="):
        macrozoo.resume(tmp_path / "run")
    with pytest.raises(InputError, match="RuntimeError: executed"):
        macrozoo.resume(tmp_path / "run", model=model)


def test_a_broken_model_is_one_message_and_leaves_no_run(tmp_path, csv, capsys):
    (tmp_path / "broken.py").write_text("def model(problem):\n    return problem.options['absent']\n")
    assert (
        main(["fit", str(tmp_path / "broken.py"), csv, "--workers", "1", "--out", str(tmp_path / "run")]) == 2
    )
    assert "KeyError: 'absent'" in capsys.readouterr().err
    assert not (tmp_path / "run/checkpoint").exists()


@pytest.mark.parametrize("verb", ["report", "resume"])
def test_a_folder_of_runs_names_them(verb, tmp_path, capsys):
    for sampler in ("gibbs", "nuts"):
        (tmp_path / sampler).mkdir()
        (tmp_path / sampler / "posterior.nc").touch()
    assert main([verb, str(tmp_path)]) == 2
    assert f"runs in it: {tmp_path / 'gibbs'}, {tmp_path / 'nuts'}." in capsys.readouterr().err


def test_a_report_is_not_taken_for_a_damaged_run(tmp_path):
    (tmp_path / "report.html").touch()
    with pytest.raises(InputError, match="is not a run"):
        macrozoo.load(tmp_path / "report.html")
