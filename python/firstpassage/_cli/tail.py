"""`firstpassage tail`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from firstpassage._cli.sample import options


def tail(
    model: options.ModelName,
    sizes: options.Sizes,
    down_to: Annotated[float, Option(help="The smallest probability wanted.")] = 1e-50,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder for every row, and the figures.")
    ] = None,
    seed: Annotated[int, Option(help="Fixes every random number.")] = 0,
    temperature: options.Temperature = None,
    rule: options.Rule = None,
    hurst: options.Hurst = None,
    dimension: options.Dimension = None,
    force: options.Force = None,
    j0: options.J0 = None,
    start: options.Start = None,
    target: options.Target = None,
    assignments: options.Assignments = None,
    observable: Annotated[str, Option(help="time, moment_2 or relaxation_time.")] = "time",
    replicas: Annotated[int, Option(help="Independent runs, which give the errors.")] = 32,
    effort: Annotated[float, Option(help="Multiplies the work of each replica.")] = 1.0,
    method: Annotated[str, Option(help="auto, eliminate or iterate.")] = "auto",
    threads: Annotated[int | None, Option(help="Threads to use. Default: all cores.")] = None,
) -> None:
    """Find the probability of very rare, large barriers.

    The model's disorder must be Gaussian. A LIST is separated by commas, and every combination of
    its values gets a tail.
    """
    from firstpassage._cli.report import announce
    from firstpassage._reports import tails
    from firstpassage._reports.page import as_text, write_page

    walk = {"hurst": hurst, "dimension": dimension, "force": force}
    spins = {"j0": j0, "start": start, "target": target}
    models = options.models_in(
        model, sizes, assignments, temperature=temperature, rule=rule, **walk, **spins
    )
    blocks = tails.study(
        models,
        out,
        down_to=down_to,
        seed=seed,
        observable=observable,
        replicas=replicas,
        effort=effort,
        method=method,
        threads=threads,
    )
    if out is None:
        print(as_text(blocks))
        print("\nAdd --out DIR to keep every row, and to draw the figures.")
    else:
        announce(write_page(out, "Rare samples", blocks), blocks)
        print(f"Rows:    {out / tails.ROWS}")
