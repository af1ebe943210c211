"""The Spark job's totals equal a single run's, and DuckDB and Spark answer the documented queries alike."""

import json
import os
import shutil
import sys
import time
from typing import Any

import duckdb
from pyspark.sql import SparkSession

from harness import PANISCOPE, ROOT, SAMPLES, WORK, expect, generated, output, report

DEPLOY = ROOT / "docs/deploy"


def comparable(whole: dict[str, Any]) -> dict[str, Any]:
    """A report without what depends on where a task ends, or on which task has the core's signalling."""
    return whole | {
        "calls": [{**call, "legs": len(call["legs"])} for call in whole["calls"]],
        "incidents": [{**incident, "ongoing": None} for incident in whole["incidents"]],
        "core_by_handset": {name: row["miscoded"] for name, row in whole["core_by_handset"].items() if row["miscoded"]},
        "core_unchecked": None,
        "skipped_rules": None,
    }


def main() -> None:
    archive, results = WORK / "archive", WORK / "results"
    for directory in archive, results:
        shutil.rmtree(directory, ignore_errors=True)
    for probe in range(2):
        (archive / f"probe-{probe}").mkdir(parents=True)
        for hour in range(4):
            capture = generated(f"part-{probe}-{hour}.pcap", "signalling", 400, 180_000 * (hour + 1) + 1000 * probe)
            shutil.copy(capture, archive / f"probe-{probe}/{hour:02}.pcap")
    (archive / "probe-2").mkdir()
    shutil.copy(SAMPLES / "night.pcap", archive / "probe-2")
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    start = time.monotonic()
    job = [str(DEPLOY / "spark_job.py"), str(archive), str(results), "--files-per-task", "2", "--master", "local[2]"]
    output(sys.executable, *job, "--paniscope", PANISCOPE)
    print(f"the job took {time.monotonic() - start:.0f} s")
    merged, single = comparable(json.loads((results / "report.json").read_text())), comparable(report(archive))
    expect("keys in which the reports differ", [key for key in single if single[key] != merged[key]], [])

    spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    spark.conf.set("spark.sql.session.timeZone", "UTC")
    duckdb.sql("SET TimeZone = 'UTC'")
    for table, key in ("messages", "messages"), ("calls", "emergency_calls"):
        spark.read.parquet(str(results / table)).createOrReplaceTempView(table)
        duckdb.sql(f"CREATE VIEW {table} AS FROM '{results}/{table}/*/*.parquet'")
        expect(f"{table} in Spark", spark.table(table).count(), single[key])
    for query in (DEPLOY / "queries.sql").read_text().split(";")[:-1]:
        rows = duckdb.execute(query).fetchall()
        expect(f"{len(rows)} rows from both", [tuple(row) for row in spark.sql(query).collect()], rows or None)


if __name__ == "__main__":
    main()
