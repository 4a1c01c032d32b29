"""What `solve` prints."""

import json
import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from pathlib import Path

from firstpassage._cli.solve.answers import Answer, Value
from firstpassage._cli.solve.explain import Explanation, Steps
from firstpassage._cli.solve.question import Question
from firstpassage._formats.network import Network
from firstpassage._formats.request import counted

Rows = list[list[str]]

_LONGEST_PATH = 24
"""Of a longer pathway, only the two ends are shown."""


def scientific(value: Value, digits: int = 10) -> str:
    """The number to so many digits, or to as many as its log holds."""
    if value.plain is not None:
        return f"{value.plain:.{digits - 1}e}"
    sign = "-" * value.negative
    if not math.isfinite(value.log):
        return "unavailable" if math.isnan(value.log) else f"{sign}{math.exp(value.log):e}"
    digits = min(digits - 1, max(0, 13 - int(math.log10(max(abs(value.log), 1)))))
    number = Decimal(value.log).exp(Context(prec=20, Emax=MAX_EMAX, Emin=MIN_EMIN))
    return f"{sign}{number:.{digits}e}"


def readable(value: Value, digits: int = 10) -> str:
    """The same digits, with an exponent only where the number is very large or very small."""
    return scientific(value, digits) if value.plain is None else f"{value.plain:.{digits}g}"


def facts(path: Path, network: Network, question: Question, answers: list[Answer]) -> Rows:
    """How the file was read, and what was asked."""
    first = answers[0]
    time = "continuous time" if first.lag is None else f"discrete time, lag {first.lag:g}"
    size = f"{counted(first.states, 'state')}, {counted(first.edges, 'edge')}"
    start = ",".join(question.start) or network.start or "every other state"
    weights = f", {first.weights} weights" if first.sizes["start"] > 1 else ""
    rows = [["file", f"{path} ({network.format})"], ["network", f"{size}, {time}"]]
    if question.target or question.start or network.start:
        rows.append(["start", f"{start} ({counted(first.sizes['start'], 'state')}{weights})"])
    for role, words in ("target", question.target), ("avoid", question.avoid):
        if words:
            rows.append([role, f"{','.join(words)} ({counted(first.sizes[role], 'state')})"])
    if len(answers) == 1 and first.temperature is not None:
        rows.append(["temperature", f"{first.temperature:.12g}"])
    if question.given_arrival:
        rows.append(["times", "given arrival"])
    return rows


def notes(network: Network, answers: list[Answer]) -> list[str]:
    missing = (
        f"{name}: unavailable; {why}" for a in answers for name, why in a.unavailable.items()
    )
    own = (note for answer in answers for note in answer.notes)
    return list(dict.fromkeys([*network.request.notes, *own, *missing]))


def results(answers: list[Answer]) -> Rows:
    """A row for each result, or for several temperatures a header and a row for each."""
    found = [_results(answer) for answer in answers]
    if len(answers) == 1:
        return [list(pair) for pair in found[0].items()]
    rows = ([f"{a.temperature:.12g}", *f.values()] for a, f in zip(answers, found, strict=True))
    return [["temperature", *found[0]], *rows]


def _results(answer: Answer) -> dict[str, str]:
    cells = {name: readable(value) for name, value in answer.results.items() if name != "long_run"}
    if "mean" in cells:
        cells["ln mean"] = f"{answer.results['mean'].log:.12g}"
    cells |= {f"reward {name}": readable(value) for name, value in answer.rewards.items()}
    if "long_run" in answer.results:
        cells["long-run share"] = readable(answer.results["long_run"])
    for name, value in answer.long_run_rewards.items():
        cells[f"long-run reward {name}"] = readable(value)
    return cells


def step_rows(steps: Steps, arrow: str) -> Rows:
    return [[f"{s['sensitivity']:+#.4g}", f"{s['source']} {arrow} {s['dest']}"] for s in steps]


def pathway_rows(explanation: Explanation) -> Rows:
    rows = []
    for pathway in explanation.pathways:
        states, half = list(map(str, pathway["path"])), _LONGEST_PATH // 2 - 1
        if len(states) > _LONGEST_PATH:
            states[half:-half] = [f"({len(states) - 2 * half:,} more)"]
        rows.append([f"{100 * pathway['share']:.3g}%", " → ".join(states)])
    return rows


def as_text(
    path: Path, network: Network, question: Question, answers: list[Answer], explain: bool
) -> str:
    rows = facts(path, network, question, answers)
    rows += [["warning", guess] for guess in network.request.guesses]
    rows += [["note", note] for note in notes(network, answers)]
    parts = [_aligned(rows, 11), _aligned(results(answers), 11)]
    for answer in answers if explain else ():
        why = answer.explanation
        assert why is not None
        at = f" at temperature {answer.temperature:.12g}" if len(answers) > 1 else ""
        change = f"% change in the {why.of} if 1% faster"
        for title, cells in (
            (f"steps that matter most{at} ({change})", step_rows(why.steps, "→")),
            (f"rate-limiting steps{at} ({change} both ways)", step_rows(why.barriers, "⇄")),
            (f"main pathways{at} (share of the net flux)", pathway_rows(why)),
        ):
            parts += [f"{title}\n{_aligned(cells, 11)}"] if cells else []
    return "\n\n".join(parts)


def as_json(
    path: Path, network: Network, question: Question, answers: list[Answer], explain: bool
) -> str:
    """Strict JSON: what a double cannot hold is null, and the key ending in _text spells it."""
    first = answers[0]
    found = [_json_results(answer, explain) for answer in answers]
    merged = found[0] if len(found) == 1 else {key: [f[key] for f in found] for key in found[0]}
    description = {
        "path": str(path),
        "format": network.format,
        "states": first.states,
        "edges": first.edges,
        "time": "continuous" if first.lag is None else "discrete",
        "lag": first.lag,
        **{f"{role}_states": size for role, size in first.sizes.items()},
        "unreachable_start_states": first.unreachable,
        "weights": first.weights,
        "given_arrival": question.given_arrival,
        "method": question.method,
        "warnings": network.request.guesses,
        "notes": notes(network, answers),
    }
    return json.dumps(merged | description, indent=2, allow_nan=False)


def _json_results(answer: Answer, explain: bool) -> dict[str, object]:
    found: dict[str, object] = {"temperature": answer.temperature}
    for name, value in answer.results.items():
        found |= _json_value(name, value)
    for key, values in ("rewards", answer.rewards), ("long_run_rewards", answer.long_run_rewards):
        if values:
            found[key] = {name: _json_value("value", value) for name, value in values.items()}
    if explain and (why := answer.explanation):
        found |= {
            "sensitivity_of": why.of,
            "steps": why.steps,
            "rate_limiting_steps": why.barriers,
            "pathways": why.pathways,
        }
    return found | {"unavailable": answer.unavailable}


def _json_value(name: str, value: Value) -> dict[str, object]:
    log = value.log if math.isfinite(value.log) and not value.negative else None
    return {name: value.plain, f"log_{name}": log, f"{name}_text": scientific(value)}


def _aligned(rows: Rows, least: int) -> str:
    """Columns two spaces apart, the first at least `least` wide."""
    rows = [list(map(_printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(widths[0], least)
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _printable(text: str) -> str:
    """Escape what a terminal would act on."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
