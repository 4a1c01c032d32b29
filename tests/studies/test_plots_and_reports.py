"""What the plots draw, and what the pages of `report` and `reproduce` hold."""

import base64
import dataclasses
import re
from html.parser import HTMLParser

import numpy as np
import polars as pl
import pytest
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure

import firstpassage as fp
from firstpassage import analysis, plots
from firstpassage._cli import main
from firstpassage._reports import open_question
from firstpassage._reports import page as page_parts
from firstpassage._reports import reproduce as _reproduce
from firstpassage.analysis._names import with_error
from firstpassage.models import SherringtonKirkpatrick as SK

FRAME_PLOTS = [
    "distribution",
    "local_slopes",
    "rescaled_distribution",
    "scaling",
    "sweep",
    "tail_windows",
]


@pytest.fixture(scope="module")
def frame():
    observables = ("time", "relaxation_time")
    return pl.concat(fp.sample(SK(size), 1500, observables=observables) for size in (4, 6))


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def unrendered(monkeypatch):
    """Draw every figure, but skip the slow step of rendering it."""
    monkeypatch.setattr(Figure, "savefig", lambda *args, **kwargs: None)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_distributions_integrate_to_one(frame, ax):
    assert plots.distribution(frame, ax) is ax
    assert legend(ax) == ["N = 4", "N = 6"]
    for line, mean in zip(ax.lines, analysis.summary(frame)["mean"], strict=True):
        x, density = line.get_data()
        assert density.sum() * (x[1] - x[0]) == pytest.approx(1)
        assert np.average(x, weights=density) == pytest.approx(mean, abs=0.02)


def test_the_rescaled_plot_shows_the_density_and_its_fit(ax):
    values = pl.DataFrame({"log_time": np.random.default_rng(0).normal(3, 2, size=200_000)})
    plots.rescaled_distribution(values, ax)
    assert ax.get_yscale() == "log"
    u, density = (np.array(part, float) for part in ax.containers[0].lines[0].get_data())
    gaussian = np.exp(-u * u / 2) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(density[abs(u) < 2], gaussian[abs(u) < 2], rtol=0.1)
    np.testing.assert_allclose(np.log(density), np.log(gaussian), atol=1.5)
    u, fitted = ax.lines[-1].get_data()
    np.testing.assert_allclose(fitted, np.exp(-u * u / 2) / np.sqrt(2 * np.pi), rtol=0.4)


@pytest.mark.parametrize("of", ["mean", "width"])
def test_scaling_plots_show_the_analysis(frame, ax, of):
    fit = analysis.scaling_exponent(frame, of)
    plots.scaling(frame, ax, of=of)
    assert list(ax.containers[0].lines[0].get_ydata()) == list(analysis.summary(frame)[of])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert with_error(fit.value, fit.error) in legend(ax)[0]
    ax = plots.local_slopes(frame, Figure().add_subplot(), of=of)
    assert list(ax.containers[0].lines[0].get_ydata()) == list(fit.local_slopes["slope"])


def test_the_window_plot_shows_each_size(frame, ax):
    plots.tail_windows(frame, ax, above=[0.5, 9])
    drawn = [list(bars.lines[0].get_ydata()) for bars in ax.containers]
    assert drawn == [[analysis.tail_exponent(frame, size=size).value] for size in (4, 6)]


def test_an_overlay_is_told_apart(frame, ax):
    plots.scaling(frame, ax, log=False)
    plots.scaling(frame, ax, column="log_relaxation_time", log=False)
    assert [label.split(":")[0] for label in legend(ax)] == ["Γ", "ln(relaxation time)"]
    assert [bars.lines[0].get_marker() for bars in ax.containers] == ["o", "s"]


def test_a_size_with_too_few_samples_is_named(frame, ax):
    plots.distribution(frame.head(1503), ax)
    assert legend(ax) == ["N = 4", "N = 6: too few distinct samples"]


@pytest.mark.parametrize("plot", [getattr(plots, name) for name in FRAME_PLOTS])
def test_users_text_is_not_mathtext(frame, ax, plot):
    names = [r"$\nosuch{$", "b"]
    both = pl.concat(frame.select("size", _kind=pl.lit(name), x="log_time") for name in names)
    plot(both.rename({"x": r"_$\bad$"}), ax, column=r"_$\bad$")
    ticks = ax.get_xticklabels() if plot is plots.sweep else []
    labels = [*legend(ax), *(tick.get_text() for tick in ticks)]
    assert any("nosuch" in label for label in labels)
    assert not any(map(is_math_text, [*labels, ax.get_xlabel(), ax.get_ylabel(), ax.get_title()]))


def test_a_report_is_one_page_with_its_figures_beside_it(tmp_path, capsys):
    fp.run(SK(4), 1000, tmp_path)
    assert main(["report", str(tmp_path)]) == 0
    page, printed = Page(tmp_path / "report.html"), capsys.readouterr().out
    assert all(link.startswith("data:") for link in page.links)
    assert "script" not in page.tags
    row, fit = analysis.summary(tmp_path).row(0, named=True), analysis.tail_exponent(tmp_path)
    for text in (page.text, printed):
        assert with_error(row["mean"], row["mean_error"]) in text
        assert with_error(fit.value, fit.error) in text
    embedded = {base64.b64decode(link.partition(",")[2]) for link in page.links} - {b""}
    assert embedded == {path.read_bytes() for path in tmp_path.glob("figures/*.png")}
    assert [path.read_bytes()[:4] for path in tmp_path.glob("figures/*.pdf")] == [b"%PDF"] * 3
    fp.run(SK(4), 1001, tmp_path)


@pytest.mark.usefixtures("unrendered", "small_shards")
def test_a_report_says_what_it_lacks(tmp_path):
    folder = fp.run([SK(4), SK(6)], [100, 1], tmp_path / "<b>run")
    (folder / "shards" / "size0004-000001.parquet").write_text("cut")
    assert main(["report", str(folder), "--out", str(tmp_path / "page")]) == 0
    page = Page(tmp_path / "page" / "report.html")
    assert "<b>run is incomplete: size 4 has 64 of 100" in page.text
    assert "too few samples for a tail" in page.text
    assert "b" not in page.tags


@pytest.mark.usefixtures("unrendered")
def test_a_report_goes_on_past_an_observable_that_is_infinite(tmp_path):
    model = fp.models.RandomRates(
        [0, 0, 1, 1],
        [1, 2, 0, 3],
        log_rates=lambda rng: rng.normal(size=4),
        start=0,
        target=[2],
        avoid=[3],
    )
    fp.run(model, 100, tmp_path, observables=("time", "escape"))
    assert main(["report", str(tmp_path)]) == 0
    text = Page(tmp_path / "report.html").text
    assert "arrival is not certain" in text
    assert "Mean and width of ln P(escape)" in text


def test_a_sweep_is_drawn_against_its_parameter(ax):
    swept = pl.concat(fp.sample(SK(n, temperature=t), 50) for t in (2, 0.5) for n in (4, 6))
    plots.sweep(swept, ax, of="width")
    assert (ax.get_xlabel(), legend(ax)) == ("T", ["N = 4", "N = 6"])
    assert "j0 = 2" in " ".join(ax.get_title().split())
    curves = [bars.lines[0] for bars in ax.containers]
    assert len({curve.get_marker() for curve in curves}) == 2
    expected = analysis.summary(swept).filter(size=6).select("temperature", "width")
    np.testing.assert_array_equal(curves[1].get_xydata(), expected)
    with pytest.raises(ValueError, match="against must be one of 'temperature', 'rule'"):
        plots.sweep(swept.vstack(fp.sample(SK(4, rule="glauber"), 5)), ax)


@pytest.mark.usefixtures("unrendered")
def test_a_report_on_a_sweep_states_the_model_and_quotes_its_fits(tmp_path):
    models = [SK(size, start=start) for start in ("up", "ground") for size in (4, 6)]
    page = Page(fp.report(fp.run(models, 60, tmp_path)))
    for words in ("U = −Σ J(i,j)", "Metropolis", "With start = ground: Each sample's", "half the"):
        assert words in page.text
    fit = analysis.scaling_exponent(tmp_path / "start=ground")
    assert with_error(fit.value, fit.error) in page.text
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert {"time-mean-start", "time-width-start", "time-mean-exponent-start"} <= drawn


@pytest.mark.usefixtures("unrendered")
def test_a_report_on_percolation_gives_the_share_that_arrives(tmp_path, ax):
    def line(dilution):
        ends = {"start": 0, "target": 2, "dilution": dilution}
        return fp.models.RandomRates([0, 1], [1, 2], log_rates="normal", **ends)

    samples = fp.load(fp.run([line(p) for p in (0, 0.3, 0.999)], 400, tmp_path)).collect()
    arrived = samples.filter(pl.col("log_time").is_finite())
    row = analysis.summary(arrived).row(1, named=True)
    for text in (Page(fp.report(each, tmp_path)).text for each in (tmp_path, samples)):
        assert f"infinite in {1200 - arrived.height} of 1,200 samples" in text
        assert "over the samples that arrive" in text
        assert with_error(row["mean"], row["mean_error"]) in text
    shares = plots.sweep(samples, ax, of="share").containers[0].lines[0].get_ydata()
    assert list(shares) == [1, row["samples"] / 400, 0]
    assert shares[1] == pytest.approx(0.7**2, abs=0.075)
    with pytest.raises(ValueError, match="out="):
        fp.report(samples)


def test_every_part_of_a_page_is_escaped(tmp_path, unrendered):
    text = '"><script>alert(1)</script>'
    blocks = [
        page_parts.Heading(text),
        page_parts.Note(text),
        page_parts.Table(text, [text], [[text]]),
        page_parts.Facts([(text, text)]),
        page_parts.Picture("empty", text, lambda ax: None),
    ]
    page = Page(page_parts.write_page(tmp_path, text, blocks))
    assert "script" not in page.tags
    assert page.text.count(text) == 10


def test_the_full_study_has_at_least_the_papers_samples():
    for name, least in {"sk": {4: 2e8, 12: 600}, "walk": {20: 9e5, 80: 3600}}.items():
        counts = _reproduce.PARTS[name].full
        assert all(counts[size] >= samples for size, samples in least.items())
        assert list(counts.values()) == sorted(counts.values(), reverse=True)


@pytest.mark.usefixtures("unrendered")
def test_reproduce_resumes_extends_and_repeats_itself(tmp_path, monkeypatch, capsys, computed):
    small = {"walk": {20: 40, 30: 20}, "sk": {4: 500, 6: 500}, "sk-relaxation": {4: 30, 6: 20}}
    for name, quick in small.items():
        full = {size: 2 * samples for size, samples in quick.items()}
        part = dataclasses.replace(_reproduce.PARTS[name], quick=quick, full=full)
        monkeypatch.setitem(_reproduce.PARTS, name, part)
    monkeypatch.setattr(open_question, "BOUND_SAMPLES", {4: 100, 8: 100})
    monkeypatch.setattr(open_question, "TAIL_REPLICAS", {4: 8})
    monkeypatch.chdir(tmp_path)

    def printed(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out

    quick, full = printed("reproduce"), printed("reproduce", "--full")
    computed.clear()
    assert printed("reproduce") == quick != full == printed("report", "firstpassage-results")
    assert computed == []
    fit = analysis.tail_exponent("firstpassage-results/sk", size=6)
    assert re.search(f"N = 6 +{with_error(fit.value, fit.error)} +1.72", full)
    page = Page(tmp_path / "firstpassage-results" / "report.html")
    assert page.tags.count("img") == 8
    assert "from fewer samples: 60 at N = 4, 40 at N = 6" in page.text


def test_reproduce_does_not_overwrite_a_strangers_page(tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    assert main(["reproduce", "--out", str(tmp_path)]) == 2
    assert "overwritten" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
