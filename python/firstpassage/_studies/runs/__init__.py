"""Resumable runs: samples kept in a folder of Parquet shards. The format is in docs/runs.md."""

from firstpassage._studies.runs.loading import load
from firstpassage._studies.runs.recovery import recover
from firstpassage._studies.runs.running import run

__all__ = ["load", "recover", "run"]
