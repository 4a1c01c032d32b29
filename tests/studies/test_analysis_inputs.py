"""What the analysis accepts, what it keeps apart and what it refuses."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import firstpassage as fp
from firstpassage import analysis
from firstpassage.analysis import _digest, _stream

EVERY = [
    analysis.summary,
    analysis.rescaled_distribution,
    analysis.scaling_exponent,
    analysis.tail_exponent,
    analysis.tail_windows,
]


def normal(samples=2000, centre=5.0, **parameters):
    values = np.random.default_rng(0).normal(centre, size=samples)
    return pl.DataFrame({"sample": np.arange(samples), **parameters, "log_time": values})


def test_frames_lazy_frames_and_folders_agree(tmp_path):
    models = [fp.models.SherringtonKirkpatrick(size) for size in (4, 6)]
    fp.run(models, 2000, tmp_path, observables=("time", "moment_2"))
    whole = fp.load(tmp_path).collect()
    shuffled = whole.sample(fraction=1, shuffle=True, seed=0)
    renamed = whole.drop("log_time").rename({"log_moment_2": "log_time"})
    for source in (shuffled, fp.load(tmp_path), tmp_path, str(tmp_path)):
        for table in (analysis.summary, analysis.rescaled_distribution):
            assert_frame_equal(table(source, column="log_moment_2"), table(renamed))
        power = analysis.scaling_exponent(source, "width", column="log_moment_2")
        assert power.value == pytest.approx(analysis.scaling_exponent(renamed, "width").value)
        tail = analysis.tail_exponent(source, size=6, column="log_moment_2")
        alone = analysis.tail_exponent(renamed.filter(size=6))
        assert tail.value == pytest.approx(alone.value, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("temperature", [0.5, 1.0]),
        ("model", ["a", "b"]),
        ("definition", ["1f", "2e"]),
        ("log_field", [0.0, 1.0]),
        ("batch", ["old", None]),
    ],
)
def test_models_are_never_pooled(monkeypatch, name, values):
    monkeypatch.setattr(_stream, "_BATCH", 700)
    parts = [
        normal(centre=centre, size=size, **{name: value})
        for centre, value in zip((5, 50), values, strict=True)
        for size in (8, 4)
    ]
    both = pl.concat(parts, how="vertical_relaxed")
    table = analysis.summary(both)
    assert table.filter(size=4)[name].to_list() == values
    assert table.sort("size", "mean")["mean"].round().to_list() == [5, 50, 5, 50]
    assert analysis.rescaled_distribution(both).select(name, "size").n_unique() == 4
    with pytest.raises(ValueError, match=name):
        analysis.scaling_exponent(both)
    with pytest.raises(ValueError, match=name):
        analysis.tail_exponent(both, size=4)


def test_a_temperature_that_changes_with_size_is_no_family():
    mixed = pl.concat([normal(size=4, temperature=1.0), normal(size=8, temperature=2.0)])
    with pytest.raises(ValueError, match="temperature"):
        analysis.scaling_exponent(mixed)


def test_a_definition_may_change_with_size():
    family = pl.concat([normal(size=4, definition="b"), normal(centre=10, size=8, definition="a")])
    assert analysis.scaling_exponent(family).value == pytest.approx(1, abs=0.02)
    with pytest.raises(ValueError, match="size="):
        analysis.tail_exponent(family)


def test_a_derived_column_is_no_parameter():
    frame = normal(size=4).with_columns(tau=pl.col("log_time").exp())
    assert_frame_equal(analysis.summary(frame), analysis.summary(frame.drop("tau")))
    assert analysis.summary(frame, column="tau")["mean"][0] == pytest.approx(frame["tau"].mean())


def test_a_column_that_splits_without_end_is_named(monkeypatch):
    monkeypatch.setattr(_stream, "_PEEK", 10)
    monkeypatch.setattr(_digest, "_MOST_GROUPS", 50)
    with pytest.raises(ValueError, match="excess"):
        analysis.summary(normal().with_columns(excess=pl.col("sample").clip(100)))


def test_bare_integer_and_categorical_frames():
    assert analysis.summary(pl.DataFrame({"log_time": [1, 2, 3]}))["width"].to_list() == [1]
    frame = normal(model="m").cast({"model": pl.Categorical, "log_time": pl.Float32})
    assert analysis.summary(frame)["model"].to_list() == ["m"]


@pytest.mark.parametrize("function", EVERY)
@pytest.mark.parametrize(
    ("value", "cause"), [(np.inf, "arrival is not certain"), (np.nan, "NaN"), (None, "missing")]
)
def test_a_sample_without_a_finite_value_is_reported_not_dropped(function, value, cause):
    frame = normal(size=4)
    frame[17, "log_time"] = value
    with pytest.raises(ValueError, match=f"1 of the 2,000 samples of size=4.*{cause}"):
        function(frame)


@pytest.mark.parametrize("function", EVERY)
@pytest.mark.parametrize("samples", [0, 1])
def test_too_few_samples(function, samples):
    with pytest.raises(ValueError, match="too few"):
        function(normal(size=4).head(samples))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: analysis.summary(normal(), column="time"), "log_time"),
        (lambda: analysis.summary(normal(model="m"), column="model"), "not numbers"),
        (lambda: analysis.summary([1.0, 2.0]), "polars"),
        (lambda: analysis.summary(normal(width=3)), "Rename"),
        (lambda: analysis.summary(normal().select(pl.col("log_time") * 1e200)), "logarithm"),
        (lambda: analysis.summary(normal().select(pl.col("log_time") * 1e-200)), "logarithm"),
        (lambda: analysis.rescaled_distribution(normal(), bin_width=0), "bin_width"),
        (lambda: analysis.rescaled_distribution(normal(), bin_width=1e-12), "Widen"),
        (lambda: analysis.rescaled_distribution(normal().with_columns(log_time=1.0)), "zero"),
        (lambda: analysis.scaling_exponent(normal(size=4), of="median"), "median"),
        (lambda: analysis.scaling_exponent(normal(size=4)), "too few sizes"),
        (lambda: analysis.scaling_exponent(normal()), "'size'"),
        (lambda: analysis.scaling_exponent(normal(size=4).vstack(normal(5, size=6))), "too few"),
        (
            lambda: analysis.scaling_exponent(normal(size=4).vstack(normal(centre=-1, size=6))),
            "positive mean",
        ),
        (lambda: analysis.tail_exponent(normal(200)), "too few samples"),
        (lambda: analysis.tail_exponent(normal(), above=8), "too few samples"),
        (lambda: analysis.tail_exponent(normal(), above=-1), "above"),
        (lambda: analysis.tail_exponent(normal(), above=np.nan), "above"),
        (lambda: analysis.tail_exponent(normal(size=4), size=6), "size 6"),
        (lambda: analysis.tail_exponent(normal().select(log_time="sample")), "form"),
        (lambda: analysis.tail_windows(normal(), above=[]), "no window"),
    ],
)
def test_refusals_name_their_cause(call, named):
    with pytest.raises(ValueError, match=named):
        call()


def test_a_frame_that_changes_between_passes_is_refused():
    rng = np.random.default_rng(0)
    noise = pl.col("log_time").map_batches(lambda s: s * rng.uniform(1, 9), pl.Float64)
    with pytest.raises(ValueError, match="changed"):
        analysis.rescaled_distribution(normal().lazy().with_columns(noise))


def test_memory_does_not_grow_with_the_rows(tmp_path):
    normal(250_000, size=4).write_parquet(tmp_path / "part.parquet")
    script = """
        import sys, polars as pl, psutil
        from firstpassage.analysis import _stream, rescaled_distribution
        peaks, batches = [], _stream.Stream.__iter__
        def watched(stream):
            for batch in batches(stream):
                peaks[-1] = max(peaks[-1], psutil.Process().memory_info().rss)
                yield batch
        _stream.Stream.__iter__ = watched
        for copies in (4, 84):
            peaks.append(0)
            table = rescaled_distribution(pl.scan_parquet([sys.argv[1]] * copies))
            assert table["count"].sum() == 250_000 * copies
        print(peaks[1] - peaks[0])
    """
    program = [sys.executable, "-c", textwrap.dedent(script), tmp_path / "part.parquet"]
    environment = {**os.environ, "POLARS_MAX_THREADS": "2"}
    # The extra rows' values alone come to 160 MB.
    assert int(subprocess.check_output(program, env=environment)) < 80e6
