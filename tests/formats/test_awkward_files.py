"""Small files that were once misread or refused, with their right means."""

import math
from pathlib import Path

import pytest
from format_support import close, solve_json

FOLDER = Path(__file__).parent / "awkward"
WEATHER = "--start sun --target snow"
AB = "--temperature 1 --start B --target A"


@pytest.mark.parametrize(
    ("name", "options", "mean", "remark"),
    [
        ("crosstab_margins.csv", f"{WEATHER} --normalize", 12.5, "totals, named 'All', were"),
        ("excel_pivot.csv", f"{WEATHER} --normalize", 12.5, "named 'Grand Total', were dropped"),
        ("long_subtotals.csv", f"{WEATHER} --normalize --kind probability", 12.5, "dropped"),
        ("totrow.csv", f"{WEATHER} --normalize", 12.5, "dropped"),
        ("crosstab_absorbing.csv", f"{WEATHER} --normalize", 12.5, "out of 'snow'"),
        ("pandas_print.txt", "--start cloud --target snow", 115 / 11, ""),
        ("comment_header.csv", "--start cloud --target snow", 115 / 11, ""),
        ("prob_pct_small.csv", f"{WEATHER} --kind probability", 200, "percentages"),
        ("reversible.csv", WEATHER, 7, "its reverse"),
        ("blank.csv", WEATHER, 12.5, ""),
        ("long_r_table.txt", WEATHER, 12.5, ""),
        ("long_prev_next.csv", WEATHER, 12.5, ""),
        ("weather.xlsx", WEATHER, 12.5, ""),
        ("r_unnamed.csv", "--start 1 --target 4", 12.5, ""),
        ("long_generator.csv", WEATHER, 1.25, "generator"),
        ("entry_row.csv", "--start in --target end", 3, "into 'in'"),
        ("two_columns.txt", "--kind rate --start 0 --target 2", 3, "counts as 1"),
        ("pathdata_freeenergy", AB, math.e, ""),
        ("pathdata_freeenergy", "--start B --target A", math.e, "temperature is from"),
        ("pathdata_nofrqs", AB, math.e, "NOFRQS"),
        ("pathdata_maxtsenergy", AB, 2 * math.pi * math.e, "drops 1"),
        ("regrouped/min.data.regrouped", f"{AB} --format pathsample", 2 * math.pi * math.e**5, ""),
        ("regrouped/ts.data.regrouped", AB, 2 * math.pi * math.e**5, "A is from min.A"),
        ("regrouped", AB, 2 * math.pi * math.e, ""),
        ("discotress_initcond", "--target A", 3, ""),
        ("discotress_initcond", "--target A --weights equilibrium", 2.5, ""),
        ("discotress_transnprobs", "--target A", 25, ""),
        ("discotress_subfolder", "--start 1 --target A", 3, ""),
    ],
)
def test_the_right_mean(name, options, mean, remark):
    result = solve_json(FOLDER / name, *options.split())
    assert result["mean"] == close(mean)
    assert remark in " ".join(result["notes"] + result["warnings"])
