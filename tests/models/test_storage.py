import json
import os
import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import pandas as pd
import pytest
import xarray as xr
from support import INPUTS, MODELS, TESTS, load, shared_fit, unreliable_allowed

import crossbayes as cb

FORMAT_1 = sorted((TESTS / "saved").glob("format_1_*.nc"))
FORMAT_2 = sorted((TESTS / "saved").glob("format_2_*.nc"))


def assert_survives(result):
    loaded = cb.load(result.save("result.nc"))
    pd.testing.assert_frame_equal(loaded.summary(), result.summary(), check_exact=True)
    assert loaded.idata.equals(result.idata)
    assert (loaded.table, loaded.table.notices, loaded.table.homologous) == (
        result.table,
        result.table.notices,
        result.table.homologous,
    )
    assert (loaded.seed, loaded.settings, loaded.versions) == (result.seed, result.settings, result.versions)
    assert loaded.findings() == result.findings()
    assert repr(loaded.diagnose()) == repr(result.diagnose())
    return loaded


@pytest.mark.parametrize("name", MODELS)
def test_every_model_survives_with_all_its_groups_and_reruns_exactly(name):
    fit = MODELS[name]().fit(random_seed=5)
    fit.add_groups()
    assert assert_survives(fit).rerun(*[fit.model] * (name == "custom")).exact
    assert len(az.summary(az.from_netcdf("result.nc"))) > 0


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        ("implicative", "exact"),
        ("signed", "exact"),
        ("definetti", "metropolis"),
        ("definetti", "langevin"),
        ("definetti", "pymc"),
    ],
)
def test_every_sampler_survives(name, sampler):
    assert_survives(MODELS[name]().fit(sampler=sampler, random_seed=1))


def test_divergences_survive():
    with pytest.warns(cb.ReliabilityWarning):
        fit = cb.DeFinetti(load("pearson"), "independence", concentration=1e4).fit(
            target_accept=0.2, random_seed=1
        )
    assert assert_survives(fit).diagnose()["divergences"].value > 0


@pytest.mark.parametrize(
    "names",
    [("group", "answer"), ("chain", "draw"), ("count", "a/b"), ("cell", "pattern"), ('say "hi"', "x, y")],
)
def test_awkward_names_and_labels_work_and_survive(names):
    markup = cb.read_table(INPUTS / "markup_in_labels.csv")
    table = cb.Table(markup.values, dict(zip(names, markup.levels.values(), strict=True)), notices=["<note>"])
    p = cb.CellSymbols(table)
    own = cb.DeFinetti(table, [p["B/C", "=1+1"] - 0.1 * p[:, "$x^$"] ** 2], concentration=3)
    graph = cb.QuasiSymmetric(table, {names: None}).fit(random_seed=1)
    assert graph.term(*names).shape == (4, 1000, 2, 2)
    for result in (
        cb.Implicative(table).fit(random_seed=1),
        cb.Linkset(table).fit(random_seed=1),
        own.fit(random_seed=1),
        graph,
        cb.search(table),
    ):
        assert assert_survives(result).plot().savefig("plot.png") is None
    assert cb.as_table(table.to_frame()) == table


def test_every_kind_of_specification_survives():
    titanic = cb.datasets.load(
        "titanic",
        variables=["class", "age", "survived"],
        structural_zeros=[{"class": "Crew", "age": "Child"}],
    )
    vision = cb.as_table(load("vision_women"), homologous=[["right", "left"]])
    models = [
        cb.LogLinear(titanic, "class*age + survived*class", given=["class", "age"], prior_scale=2),
        cb.QuasiSymmetric(
            load("religion"),
            {("prays", "church"): "red", ("church", "paradise"): "red", ("prays", "paradise"): "red"},
            drop=[("prays", "church", "paradise")],
        ),
        cb.Linkset(
            load("religion"), positive="no", linksets=["0011"], prior={"0011": (2, 5), "default": (1, 1)}
        ),
        cb.Implicative(titanic, positive={"class": ["3rd", "Crew"], "age": "Child"}, strength=2),
        cb.DeFinetti(
            vision,
            2 * cb.Hypothesis("symmetry") + cb.Hypothesis(cb.LogLinear(vision, "quasi_symmetry"), form="log"),
            base=vision.values / 500 + 1,
        ),
        cb.DeFinetti(titanic, "no_three_way", concentration=1),
        cb.DeFinetti(
            load("titanic").margin("class", "survived"),
            "homogeneity",
            given="class",
            weights={("1st", "2nd"): 3},
        ),
    ]
    with unreliable_allowed():
        for model in models:
            assert assert_survives(model.fit(draws=50, random_seed=1)).rerun().exact


def test_curves_searches_and_analyses_survive():
    curve = MODELS["definetti"]().bayes_factors(random_seed=1)
    loaded = assert_survives(curve)
    assert (loaded.peak, loaded.limit) == (curve.peak, curve.limit)
    assert loaded.rerun().exact
    for method in ("exhaustive", "stochastic"):
        found = cb.search(
            load("gss_abortion"), homologous=[["defect", "health", "rape"]], method=method, random_seed=1
        )
        loaded = assert_survives(found)
        assert loaded.same_colour_probabilities.equals(found.same_colour_probabilities)
        assert loaded.rerun().exact
    analysis = cb.analyze(load("titanic").margin("class", "survived"), random_seed=1)
    loaded = cb.load(analysis.save("analysis.nc"))
    assert loaded.summary().equals(analysis.summary())
    assert loaded.left_out == analysis.left_out != {}
    assert loaded.rerun().exact


def test_a_rerun_on_other_versions_is_judged_by_monte_carlo_error():
    fit = cb.load(shared_fit("loglinear").save("fit.nc"))
    fit.seed = 2
    assert not fit.rerun().agrees
    fit.versions["nutpie"] = "0.0"
    rerun = fit.rerun()
    assert (rerun.agrees, rerun.exact) == (True, False)
    assert "nutpie 0.0" in rerun.message
    fit.idata["posterior"]["lambda"].values[..., 0] += 0.01
    assert not fit.rerun().agrees


def test_loading_closes_the_file_and_needs_no_sampler():
    for name in MODELS:
        shared_fit(name).save(f"{name}.nc")
    script = f"""
import sys, crossbayes as cb, h5py
from crossbayes.inference.native.kernel import _callback
fits = [cb.load(name + ".nc") for name in {list(MODELS)}]
open_files = len(h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE))
print(_callback.cache_info().currsize, open_files, *(m in sys.modules for m in ("pymc", "nutpie")))
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
        == "0 0 False False\n"
    )


def test_a_failed_save_leaves_the_old_file(monkeypatch):
    before = shared_fit("loglinear").save("fit.nc").read_bytes()

    def run_out_of_space(self, path, **options):
        Path(path).write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", run_out_of_space)
    with pytest.raises(cb.InputError, match="No space left"):
        shared_fit("linkset").save("fit.nc")
    assert Path("fit.nc").read_bytes() == before
    assert [path.name for path in Path().iterdir()] == ["fit.nc"]


def test_bad_files_get_clear_errors():
    whole = shared_fit("loglinear").save("fit.nc").read_bytes()
    Path("cut.nc").write_bytes(whole[: len(whole) // 2])
    Path("text.nc").write_text("a,b\n")
    shared_fit("loglinear").idata.to_netcdf("foreign.nc", engine="h5netcdf")
    for name in ("newer.nc", "other.nc"):
        Path(name).write_bytes(whole)
    with h5py.File("newer.nc", "a") as file:
        file.attrs["crossbayes_format"] = 3
    with h5py.File("other.nc", "a") as file:
        specification = file["crossbayes/specification"]
        specification[()] = specification[()].replace(b'"LogLinear"', b'"read_table"')
    messages = {
        "cut": "truncated",
        "text": "not a netCDF",
        "foreign": "az.from_netcdf",
        "newer": "format 3.*Upgrade",
        "other": "cannot open",
        "none": "No such file",
    }
    for name, message in messages.items():
        with pytest.raises(cb.InputError, match=message):
            cb.load(f"{name}.nc")


def test_there_is_a_file_of_each_kind():
    assert {path.stem.removeprefix("format_2_") for path in FORMAT_2} >= {
        "incomplete",
        "survey",
        "curve",
        "search",
        "analysis",
    }
    assert {path.stem.removeprefix("format_1_") for path in FORMAT_1} >= {
        *("implicative", "definetti", "linkset", "signed", "quasi_symmetric", "loglinear"),
        "curve",
        "search",
        "analysis",
    }


@pytest.mark.parametrize("path", FORMAT_1, ids=lambda path: path.stem)
def test_format_1_files_open_whole(path):
    loaded = cb.load(path)
    parts = dict(loaded) if isinstance(loaded, cb.Analysis) else {path.stem.removeprefix("format_1_"): loaded}
    for name, result in parts.items():
        kept = pd.read_csv(path.with_name(f"format_1_{name}.csv"))
        summary = result.summary()[kept.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(summary, kept, check_dtype=False)
        assert result.findings()
    with unreliable_allowed():
        assert loaded.rerun().agrees


@pytest.mark.parametrize("path", FORMAT_2, ids=lambda path: path.stem)
def test_format_2_files_open_whole(path):
    loaded, kept = cb.load(path), json.loads(path.with_suffix(".json").read_text())
    result = loaded["proportions"] if isinstance(loaded, cb.Analysis) else loaded
    assert result.summary().select_dtypes("number").iloc[:, 1].tolist() == pytest.approx(kept["summary"])
    assert [loaded.table.n, loaded.table.effective_n] == pytest.approx(kept["n"])
    assert loaded.table.shares.ravel().tolist() == pytest.approx(kept["shares"])
    assert list(loaded.table.ordered) == kept["ordered"]
    assert loaded.answer().sentences
    with unreliable_allowed():
        assert loaded.rerun().agrees


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("writer", ["save", "report"])
def test_a_writer_keeps_permissions_and_gives_the_expanded_path(writer, tmp_path, monkeypatch):
    write = getattr(shared_fit("implicative"), writer)
    monkeypatch.setenv("HOME", str(tmp_path))
    target = tmp_path / f"kept.{'nc' if writer == 'save' else 'html'}"
    target.touch()
    target.chmod(0o640)
    assert write(f"~/{target.name}") == target
    assert target.stat().st_size > 0
    assert target.stat().st_mode & 0o777 == 0o640
