"""Runs paniscope over an archive of captures with Apache Spark.

ARCHIVE has a directory per probe, whose file names sort by time. RESULTS gets the tables messages and calls, each as
TABLE/probe=NAME/*.parquet, a JSON report per task, and their sum as report.json. Every worker needs paniscope, and both
paths at the same place.
"""

import argparse
import functools
import subprocess
import sys
from pathlib import Path

from pyspark.sql import SparkSession

DAMAGED_INPUT = 3
# The probe, the run's number, and its files.
Task = tuple[str, int, list[Path]]


def tasks(archive: Path, files_per_task: int) -> list[Task]:
    """Runs of consecutive files from one probe, so that a call that spans two files is mostly whole."""
    found = []
    for probe in sorted(path for path in archive.iterdir() if path.is_dir()):
        files = sorted(path for path in probe.rglob("*") if path.is_file())
        starts = range(0, len(files), files_per_task)
        found += [(probe.name, number, files[at : at + files_per_task]) for number, at in enumerate(starts)]
    return found


def analyse(command: list[str], results: Path, task: Task) -> tuple[int, str]:
    """Gives the exit code and the diagnostics. Files appear whole or not at all, so Spark may run a task twice."""
    probe, number, files = task
    report = results / "reports" / probe / f"{number:06}.json"
    report.parent.mkdir(parents=True, exist_ok=True)
    code, diagnostics = 0, ""
    for table, more in ("calls", []), ("messages", ["--report", str(report)]):
        parquet = results / table / f"probe={probe}" / f"{number:06}.parquet"
        parquet.parent.mkdir(parents=True, exist_ok=True)
        words = [command[0], table, *command[1:], "--format", "parquet", "-o", str(parquet), *more, *map(str, files)]
        done = subprocess.run(words, capture_output=True, text=True, check=False)
        code, diagnostics = code or done.returncode, done.stderr or diagnostics
    return code, diagnostics


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to paniscope, such as --config.")
    parser.add_argument("archive", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--files-per-task", type=int, default=24)
    parser.add_argument("--paniscope", default="paniscope", help="the program's path on the workers")
    parser.add_argument("--master", help="such as local[2]; spark-submit sets it too")
    args, options = parser.parse_known_args()
    results, work = args.results.resolve(), tasks(args.archive.resolve(), max(1, args.files_per_task))
    if not work:
        parser.error(f"{args.archive} has no directory with files in it")
    if results.exists() and any(results.iterdir()):
        parser.error(f"{results} is not empty, and its reports would be counted too")

    builder = SparkSession.builder.appName("paniscope")
    spark = (builder.master(args.master) if args.master else builder).getOrCreate()
    command = [args.paniscope, "-j", str(spark.conf.get("spark.task.cpus", "1")), *options]
    each = functools.partial(analyse, command, results)
    outcomes = spark.sparkContext.parallelize(work, len(work)).map(each).collect()
    spark.stop()
    for (probe, number, _), (code, diagnostics) in zip(work, outcomes, strict=True):
        if code or diagnostics:
            print(f"{probe}, run {number}, exit {code}:\n{diagnostics}", file=sys.stderr, end="")
    merge = [args.paniscope, "merge", "--format", "json", "-o", str(results / "report.json"), str(results / "reports")]
    merged = subprocess.run(merge, check=False).returncode
    return merged or (DAMAGED_INPUT if any(code for code, _ in outcomes) else 0)


if __name__ == "__main__":
    sys.exit(main())
