"""Are the errors of `sample_tail` calibrated? The figures in docs/tails.md.

Each case is run with many seeds. A score is a result's distance from the mean over all seeds, in
its own standard errors, so their root mean square should be near 1.
"""

import math
import warnings

import numpy as np

import firstpassage as fp

SK = fp.models.SherringtonKirkpatrick
SEEDS = 40
EFFORT = 0.15
CASES = [
    (SK(4), 1e-100),
    (SK(4, j0=0, start="ground"), 1e-30),
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    for model, down_to in CASES:
        tails = [
            fp.sample_tail(model, down_to=down_to, seed=seed, effort=EFFORT, progress=False)
            for seed in range(SEEDS)
        ]
        level = min(tail["log_time"][-1] for tail in tails)
        logs, errors = (
            np.array([np.interp(level, tail["log_time"], tail[column]) for tail in tails])
            for column in ("log_probability", "log_probability_error")
        )
        scores = (logs - logs.mean()) / errors
        print(
            f"{model!r}: log10 P(Γ > {level:g}) = {logs.mean() / math.log(10):.3f}, "
            f"typical error {errors.mean() / math.log(10):.3f}, "
            f"root mean square score {math.sqrt(scores @ scores / (SEEDS - 1)):.2f}, "
            f"not converged {sum(not tail['converged'][0] for tail in tails)} of {SEEDS}"
        )
