import base64
import html
import json
import os
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET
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


def test_the_report_needs_nothing_outside_itself_and_opens_with_the_answer(hostile_report):
    page = hostile_report.read_text()
    links = re.findall(r'(?:src|href)="([^"]*)', page)
    assert all(link.startswith(("data:image/svg+xml;", "data:text/csv;", "#")) for link in links)
    assert all(f'id="{link[1:]}"' in page for link in links if link.startswith("#"))
    assert "default-src 'none'" in page
    order = [
        'id="summary"',
        "How far to trust it",
        ">Contents<",
        "Diagnostics<",
        'id="data"',
        'id="reproducing"',
    ]
    places = [page.index(heading) for heading in order]
    assert places == sorted(places)


def test_each_figure_is_one_svg_with_text_and_an_alternative(hostile_report):
    images = re.findall(r'<img src="[^,]*,([^"]*)"[^>]* alt="([^"]*)"', hostile_report.read_text())
    assert len(dict(images)) == len(images) >= 6
    for source, alternative in images:
        tags = {node.tag.rpartition("}")[2] for node in ET.fromstring(base64.b64decode(source)).iter()}
        assert "text" in tags
        assert "script" not in tags
        assert len(alternative.split()) >= 4


def test_headers_are_plain(hostile_report):
    headers = re.findall(r'<th scope="col"[^>]*>([^<]*)', hostile_report.read_text())
    assert "89% interval, from" in headers
    assert not [header for header in headers if "_" in header]


@pytest.fixture
def chromium(tmp_path):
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

    def call(page, flag):
        (path := tmp_path / "shown.html").write_text(page)
        return subprocess.run(
            [*command, flag, path.as_uri()], capture_output=True, text=True, timeout=120
        ).stdout

    return call


def test_the_report_on_a_desk_and_on_a_phone(hostile_report, chromium):
    # Without the content policy, so that a label would run if it could. Frames can be narrower than a window.
    page = html.escape(re.sub(r"<meta http-equiv[^>]*>", "", hostile_report.read_text()))
    frames = "".join(f'<iframe width={w} height=800 srcdoc="{page}"></iframe>' for w in (1200, 375))
    probe = """<script>onload = () => { document.body.textContent = JSON.stringify([0, 1].map(k => {
        const page = frames[k].document, root = page.documentElement, height = root.scrollHeight;
        const screen = page.querySelector('.trust').getBoundingClientRect().bottom;
        page.querySelectorAll('details').forEach(fold => fold.open = true);
        return {height, screen, unfolded: root.scrollHeight, sideways: root.scrollWidth - root.clientWidth,
            ran: page.title == 'taken' || page.scripts.length,
            broken: [...page.images].filter(image => !image.naturalWidth).length} })) }</script>"""
    dom = chromium(f"<meta charset=utf-8>{probe}{frames}", "--dump-dom")
    desk, phone = json.loads(re.search(r"<body>(.*)</body>", dom, re.S)[1])
    assert desk["screen"] <= 800
    assert desk["height"] < 4_000 < desk["unfolded"]
    assert [view[key] for view in (desk, phone) for key in ("sideways", "ran", "broken")] == [0] * 6


def test_print_unfolds_everything(hostile_report, chromium, tmp_path):
    def pages(page):
        chromium(page, f"--print-to-pdf={tmp_path / 'r.pdf'}")
        return len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes()))

    page = hostile_report.read_text()
    assert pages(page) == pages(page.replace("<details>", "<details open>")) > 8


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
    first = page[page.index('id="summary"') : page.index("</section>")]
    assert re.search(r"<p[^>]*>(.*?)</p>", first)[1].startswith("Do not rely on these numbers")
    assert "leaves out 2 rows with a missing answer" in first
    assert "passed its checks" not in page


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
