import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from support import INPUTS, MODELS, load, shared_fit

import crossbayes as cb

SCRIPT = "<script>document.title='taken'</script>"


@pytest.fixture(scope="module")
def hostile_report(tmp_path_factory):
    table = cb.Table(
        [[25, 7], [4, 19]],
        {SCRIPT: ["<b>A</b> & co", "$x^$"], "{{ 7 * 7 }}": ["=1+1", "</pre><img src=x>"]},
        name=SCRIPT,
        notices=[SCRIPT],
    )
    analysis = cb.analyze(table, random_seed=1)
    assert not analysis.left_out
    return analysis.report(tmp_path_factory.mktemp("report") / "report.html")


def test_users_text_stays_text(hostile_report):
    page = hostile_report.read_text()
    assert not re.search(r"<script|<b>|<img src=x", page)
    assert "&lt;b&gt;A&lt;/b&gt; &amp; co" in page
    assert "{{ 7 * 7 }}" in page


def test_the_report_needs_nothing_outside_itself_and_opens_with_the_findings(hostile_report):
    page = hostile_report.read_text()
    assert all(
        link.startswith(("data:image/png", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    order = [
        "<h2>Findings",
        "Reliability:",
        "The data as read",
        "Model and priors",
        "<h3>Results",
        "<h3>Diagnostics",
        "Reproducing",
    ]
    places = [page.index(heading) for heading in order]
    assert places == sorted(places)


def test_the_report_in_a_browser(hostile_report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("Chromium is not installed")
    command = [
        browser,
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path / 'profile'}",
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    # A copy without the content policy, with a probe that measures the page as laid out.
    probe = """<script>onload = () => { const images = [...document.images];
        document.body.dataset.probe = [document.title == 'taken', images.length,
            images.filter(i => !i.naturalWidth).length,
            document.documentElement.scrollWidth > innerWidth,
            document.scripts.length].join(' ') }</script>"""
    probed = tmp_path / "probed.html"
    probed.write_text(re.sub(r"<meta http-equiv[^>]*>", probe, hostile_report.read_text()))
    dom = subprocess.run(
        [*command, "--dump-dom", probed.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    taken, images, broken, overflows, scripts = re.search(r'data-probe="([^"]*)"', dom)[1].split()
    assert (taken, broken, overflows, scripts) == ("false", "0", "false", "1")
    assert int(images) >= 15
    subprocess.run(
        [*command, f"--print-to-pdf={tmp_path / 'r.pdf'}", hostile_report.as_uri()],
        capture_output=True,
        timeout=120,
    )
    assert (tmp_path / "r.pdf").stat().st_size > 100_000


@pytest.mark.parametrize("name", MODELS)
def test_the_reports_code_reproduces_the_fit(name):
    fit, names = shared_fit(name), {}
    exec(html.unescape(re.search(r"<pre>(.*)</pre>", fit.report("r.html").read_text(), re.S)[1]), names)
    assert names["fit"].idata["posterior"].equals(fit.idata["posterior"])


def test_notices_and_a_failed_sampler_are_shown():
    with pytest.warns(cb.ReliabilityWarning):
        fit = cb.LogLinear(cb.read_table(INPUTS / "cases_typed_by_hand.csv"), "independence").fit(
            draws=10, random_seed=1
        )
    page = fit.report("r.html").read_text()
    assert "2 incomplete row" in page
    assert "Do not rely on these numbers" in page


def test_a_report_into_a_missing_folder_is_a_clear_error():
    with pytest.raises(cb.InputError, match="does not exist"):
        shared_fit("loglinear").report(Path("nowhere") / "r.html")


def test_html_reprs_escape_labels():
    table = cb.read_table(INPUTS / "markup_in_labels.csv")
    model = cb.DeFinetti(table, "independence", concentration=3)
    for shown in (
        table,
        model,
        model.fit(random_seed=1),
        model.bayes_factors([1], random_seed=1),
        cb.LogLinear(table, "saturated").mle(),
    ):
        assert "<b>" not in shown._repr_html_()
        assert "<table" in shown._repr_html_()


def crowded_results():
    long = "how strongly the respondent agrees with statement number"
    rng = np.random.default_rng(0)
    cases = rng.random((3000, 1)) + rng.random((3000, 7)) * 0.6 > rng.uniform(0.5, 1.1, 7)
    wide = cb.as_table(cases, variables=[f"{long} {k}" for k in range(7)])
    square = cb.Table(
        rng.poisson(9, (6, 6)),
        {f"{long} {side}": [f"somewhat in $favour$ of option {k}" for k in range(6)] for side in "ab"},
    )
    model = cb.DeFinetti(square, "symmetry", concentration=10)
    yield from (
        cb.Implicative(wide).fit(random_seed=1),
        cb.Linkset(wide, max_order=2).fit(random_seed=1),
        cb.LogLinear(wide, ".^2").fit(random_seed=1),
    )
    yield from (
        model.fit(random_seed=1),
        model.bayes_factors([1, 10], random_seed=1),
        cb.LogLinear(square, "quasi_symmetry").fit(random_seed=1),
    )
    yield cb.search(load("gss_policy"), homologous=[["environment", "old", "unemployment"]])


def visible_labels(fig):
    fig.canvas.draw()
    hidden = set()
    for axes in fig.findobj(lambda artist: hasattr(artist, "xaxis")):
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            for tick in [*axis.majorTicks, *axis.minorTicks]:
                if not (axes.axison and axis.get_visible() and low <= tick.get_loc() <= high):
                    hidden |= {tick.label1, tick.label2}
    return [
        text
        for text in dict.fromkeys(fig.findobj(Text))
        if text.get_visible() and text.get_text() and text not in hidden
    ]


def test_no_label_is_cut_off_or_overlaps_another_in_any_plot():
    faults = []
    for result in crowded_results():
        for kind in result._plots():
            fig = result.plot(kind)
            labels = visible_labels(fig)
            boxes = [label.get_window_extent().padded(-1) for label in labels]
            for k, (label, box) in enumerate(zip(labels, boxes, strict=True)):
                if not (fig.bbox.contains(*box.min) and fig.bbox.contains(*box.max)):
                    faults.append((kind, "cut off", label.get_text()))
                if label.get_rotation() % 90 == 0:  # the box round slanted text is no guide
                    faults += [
                        (kind, label.get_text(), other.get_text())
                        for other, b in zip(labels[:k], boxes, strict=False)
                        if box.overlaps(b) and other.get_rotation() % 90 == 0
                    ]
            plt.close(fig)
    assert not faults
