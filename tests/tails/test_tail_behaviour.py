"""What the sampler promises beside its values: its seed, its warnings, its command and plots."""

import polars as pl
import pytest
from matplotlib.figure import Figure
from tail_oracles import traps

import firstpassage as fp
from firstpassage._cli import main
from firstpassage.models import Landscape, SpinModel
from firstpassage.models import SherringtonKirkpatrick as SK

QUICK = {"down_to": 1e-6, "effort": 0.15, "replicas": 12}


def test_the_seed_alone_fixes_the_result():
    one, three = (fp.sample_tail(SK(6), seed=5, threads=n, **QUICK) for n in (1, 3))
    assert one.equals(three)
    assert not one.equals(fp.sample_tail(SK(6), seed=6, **QUICK))
    assert one["converged"].all()
    assert one["log_probability"].is_sorted(descending=True)


def test_too_little_effort_is_reported():
    with pytest.warns(RuntimeWarning) as caught:
        tail = fp.sample_tail(SK(6, j0=0, start="ground"), down_to=1e-100, effort=0.01)
    assert any("the replicas disagree" in str(each.message) for each in caught)
    assert not tail["converged"].any()


def test_a_region_that_takes_over_unseen_is_reported():
    """The second wait decides beyond 1e-23, but until then it is never the longer one."""
    with pytest.warns(RuntimeWarning, match="that the annealing missed"):
        tail = fp.sample_tail(traps(2, [20.0, 0.0], [1.0, 3.0]), down_to=1e-60, effort=0.2)
    assert not tail["converged"].any()


def test_progress_counts_up_and_can_interrupt():
    counts = []
    fp.sample_tail(SK(4), progress=counts.append, **QUICK)
    assert counts == sorted(counts) and counts[-1] > 1000

    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fp.sample_tail(SK(10), down_to=1e-300, effort=100, progress=interrupt)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (SK(4, couplings="sign"), {}, "Gaussian"),
        (SK(4, dilution=0.5), {}, "Gaussian"),
        (Landscape([0], [1], energies="uniform", start=0, target=1), {}, "Gaussian"),
        (Landscape([0], [1], energies=lambda r: r.normal(size=2), start=0, target=1), {}, "Gauss"),
        (Landscape([0, 2], [1, 3], energies="normal", start=0, target=3), {}, "not certain"),
        (SpinModel(4, [(0, 1)], mean=1, std=0), {}, "do not vary"),
        (SK, {}, "model must be"),
        (SK(4), {"down_to": 0}, "down_to"),
        (SK(4), {"down_to": -50}, "down_to"),
        (SK(4), {"replicas": 2}, "replicas"),
        (SK(4), {"effort": 0}, "effort"),
        (SK(4), {"observable": "escape"}, "observable"),
    ],
)
def test_what_cannot_be_sampled_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        fp.sample_tail(model, **options)


def test_the_plots_draw_each_tail_and_mark_a_doubtful_one():
    small, large = (fp.sample_tail(SK(size), **QUICK) for size in (4, 6))
    tails = pl.concat([small, large.with_columns(converged=False)])
    ax = fp.plots.tail_probability(tails, Figure().add_subplot())
    assert list(ax.lines[0].get_ydata()) == small["log_probability"].to_list()
    ax = fp.plots.local_exponent(tails, Figure().add_subplot())
    assert list(ax.lines[1].get_ydata()) == large["eta"].drop_nulls().to_list()
    assert ax.get_legend_handles_labels()[1] == ["N = 4", "N = 6 (not converged)", "a normal law"]
    for frame, message in [(fp.sample(SK(4), 9), "sample_tail"), (small.vstack(small), "two")]:
        with pytest.raises(ValueError, match=message):
            fp.plots.tail_probability(frame, ax)


def test_the_command_saves_rows_and_figures_and_overwrites_nothing(tmp_path, capsys):
    command = "tail sk --sizes 4 --start up,ground --down-to 1e-6 --effort 0.15 --replicas 12"
    arguments = [*command.split(), "--out", str(tmp_path)]
    assert main(arguments) == 0
    printed = capsys.readouterr().out
    assert "log10 P" in printed and "None" not in printed
    saved = pl.read_parquet(tmp_path / "tails.parquet").filter(start="ground")
    assert saved.equals(fp.sample_tail(SK(4, start="ground"), **QUICK).select(saved.columns))
    assert len(list((tmp_path / "figures").glob("tail-*.png"))) == 2
    assert main(arguments) == 2
    assert "not empty" in capsys.readouterr().err
