"""The options of `firstpassage sample`, and what it prints."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from firstpassage._cli.sample import lists, options


def sample(
    model: options.ModelName,
    sizes: options.Sizes,
    samples: Annotated[str, options.listed("One count, such as 1e4, or one for each size.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or one to resume or extend.")],
    seed: Annotated[int, Option(help="Fixes the disorder of every sample.")] = 0,
    temperature: options.Temperature = None,
    rule: options.Rule = None,
    hurst: options.Hurst = None,
    dimension: options.Dimension = None,
    force: options.Force = None,
    j0: options.J0 = None,
    start: options.Start = None,
    target: options.Target = None,
    couplings: options.Couplings = None,
    dilution: options.Dilution = None,
    assignments: options.Assignments = None,
    observables: Annotated[
        str, options.listed("Any of time, moment_2, escape, relaxation_time.")
    ] = "time",
    method: Annotated[str, Option(help="auto, eliminate or iterate.")] = "auto",
    threads: Annotated[
        int | None, Option(help="Threads here, or on each worker. Default: all cores.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Compute on this Dask scheduler's workers.")
    ] = None,
    shard: Annotated[
        str | None, Option(metavar="K/N", help="Do the K-th of N shares of the work.")
    ] = None,
) -> None:
    """Sample a model into a folder. The same command again resumes.

    A LIST is separated by commas. Several values of a parameter make a sweep, with a run for every
    combination.
    """
    from firstpassage._reports import study
    from firstpassage._reports.page import as_text
    from firstpassage._studies.runs import cluster, run
    from firstpassage._studies.runs.loading import inspect_study

    share = None if shard is None else lists.share_in(shard)
    counts, size_count = lists.counts_in("--samples", samples), len(lists.split(sizes))
    if len(counts) not in (1, size_count):
        raise ValueError(
            f"there are {len(counts)} sample counts for {size_count} sizes. "
            "Give one count for all, or one for each"
        )
    models = options.models_in(
        model,
        sizes,
        assignments,
        temperature=temperature,
        rule=rule,
        hurst=hurst,
        dimension=dimension,
        force=force,
        j0=j0,
        start=start,
        target=target,
        couplings=couplings,
        dilution=dilution,
    )
    with ExitStack() as stack:
        run(
            models,
            counts[0] if len(counts) == 1 else counts,
            out,
            seed=seed,
            observables=lists.split(observables),
            executor=None if scheduler is None else stack.enter_context(cluster.connect(scheduler)),
            shard=share,
            threads=threads,
            method=method,
        )
    # A summary reads the whole run, which each job of an array should not do.
    if share is not None:
        print(f"Share {share[0]} of {share[1]} is done. The samples are in {out}")
        return
    found = inspect_study(out)
    tables = [block for data in study.digests(found) for block in study.overview(data)]
    print(as_text([*study.shortfall(found), *tables]))
    print(f"\nThe samples are in {out}")
