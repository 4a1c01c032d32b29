"""What `solve` prints."""

import json
import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from pathlib import Path

from firstpassage._cli.solve.question import Answer, Question
from firstpassage._formats.network import Network
from firstpassage._formats.request import counted

_RESULTS = ("mean", "std", "probability")


def scientific(log: float, plain: float | None = None) -> str:
    """The number with this natural log, to ten digits or to as many as its log holds."""
    if plain is not None:
        return f"{plain:.9e}"
    if not math.isfinite(log):
        return f"{math.exp(log):.9e}"
    digits = min(9, max(0, 13 - int(math.log10(max(abs(log), 1)))))
    return f"{Decimal(log).exp(Context(prec=20, Emax=MAX_EMAX, Emin=MIN_EMIN)):.{digits}e}"


def as_text(path: Path, network: Network, question: Question, answers: list[Answer]) -> str:
    first = answers[0]
    time = "continuous time" if first.lag is None else f"discrete time, lag {first.lag:g}"
    size = f"{counted(first.states, 'state')}, {counted(first.edges, 'edge')}"
    start = ",".join(question.start) or network.start or "every other state"
    weights = f", {first.weights} weights" if first.sizes["start"] > 1 else ""
    rows = [
        ("file", f"{path} ({network.format})"),
        ("network", f"{size}, {time}"),
        ("start", f"{start} ({counted(first.sizes['start'], 'state')}{weights})"),
    ]
    for role, words in ("target", question.target), ("avoid", question.avoid):
        if words:
            rows.append((role, f"{','.join(words)} ({counted(first.sizes[role], 'state')})"))
    if len(answers) == 1 and first.temperature is not None:
        rows.append(("temperature", f"{first.temperature:.12g}"))
    if question.given_arrival:
        rows.append(("times", "given arrival"))
    rows += [("warning", guess) for guess in network.request.guesses]
    rows += [("note", note) for note in _notes(network, answers)]
    if len(answers) == 1:
        results = [f"{name:<13}{_number(first, name)}" for name in _RESULTS]
        results.append(f"{'ln mean':<13}{first.logs['mean']:.12g}")
    else:
        results = _table(answers)
    return "\n".join([*(f"{name:<13}{_printable(value)}" for name, value in rows), "", *results])


def as_json(path: Path, network: Network, question: Question, answers: list[Answer]) -> str:
    """Strict JSON: what a double cannot hold is null, and the key ending in _text spells it."""
    first = answers[0]
    results = [_json_results(answer) for answer in answers]
    merged = results[0] if len(results) == 1 else {k: [r[k] for r in results] for k in results[0]}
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
        "warnings": network.request.guesses,
        "notes": _notes(network, answers),
    }
    return json.dumps(merged | description, indent=2, allow_nan=False)


def _json_results(answer: Answer) -> dict[str, object]:
    results: dict[str, object] = {"temperature": answer.temperature}
    for name in _RESULTS:
        log = answer.logs[name]
        results[name] = answer.plain.get(name)
        results[f"log_{name}"] = log if math.isfinite(log) else None
        results[f"{name}_text"] = _number(answer, name)
    return results


def _number(answer: Answer, name: str) -> str:
    return scientific(answer.logs[name], answer.plain.get(name))


def _notes(network: Network, answers: list[Answer]) -> list[str]:
    return list(dict.fromkeys([*network.request.notes, *(n for a in answers for n in a.notes)]))


def _table(answers: list[Answer]) -> list[str]:
    rows = [["temperature", *_RESULTS, "ln mean"]]
    for answer in answers:
        numbers = [_number(answer, name) for name in _RESULTS]
        rows.append([f"{answer.temperature:.12g}", *numbers, f"{answer.logs['mean']:.12g}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _printable(text: str) -> str:
    """Escape what a terminal would act on."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
