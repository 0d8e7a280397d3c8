"""Starts the Spark session that tests share, tuned for thousands of tiny queries.

Nothing here changes how a query is planned or what it returns, except for the number of shuffle
partitions. Adaptive execution, ANSI mode and code generation keep the defaults that users have.
"""

import functools
import logging
import sys
from pathlib import Path

from py4j import java_gateway
from pyspark.sql import SparkSession

from tests.spark.helpers import SPARK_VERSION

ISOLATION = "spark.sql.artifact.isolation.enabled"


JVM_OPTIONS = [
    "-XX:TieredStopAtLevel=1",  # the optimising JIT costs more than it saves on short queries
    "-XX:CompileThresholdScaling=0.3",  # the other JIT is cheap, so it may as well start early
    "-XX:+UseSerialGC",
    "-XX:MaxTenuringThreshold=1",
    "-XX:+UnlockExperimentalVMOptions",
    "-XX:SymbolTableSize=524288",  # loading Spark's classes crowds the default table
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",  # tests/deployment/ runs with the verifier on
    "-XX:+UseTransparentHugePages",
    "-Xms2g",
    "-Xmn1g",
    # Each query brings generated classes, which would overflow the default sizes.
    "-XX:MetaspaceSize=1g",
    "-XX:ReservedCodeCacheSize=400m",
]
if (
    sys.platform == "linux"
):  # Hadoop runs `chmod` for each file, and this way needs no helper process
    JVM_OPTIONS.append("-Djdk.lang.Process.launchMechanism=VFORK")

SETTINGS = {
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.memory": "2g",
    "spark.driver.extraJavaOptions": " ".join(JVM_OPTIONS),
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "2",
    "spark.buffer.pageSize": "1m",  # each sort and join fills a page with zeros
    "spark.sql.codegen.cache.maxEntries": "2000",
    "spark.broadcast.compress": "false",
    "spark.shuffle.compress": "false",
    "spark.shuffle.checksum.enabled": "false",
    "spark.sql.streaming.checkpoint.fileChecksum.enabled": "false",  # which doubles the files
    "spark.python.daemon.module": "tests.spark.daemon",
    "spark.executorEnv.PYTHONPATH": str(Path(__file__).parents[2]),
    # Spark 4 isolates sessions by default. Each then starts its own Python daemon, and compiles
    # its generated classes once for the driver and again for the executor. test_registration.py
    # and tests/deployment/ test with that default.
    ISOLATION: "false",
    # These only serve the web UI, or add the place of the call to an error.
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
}
if SPARK_VERSION >= (4, 3):  # the default class runs `readlink` for each file of a checkpoint
    SETTINGS["spark.sql.streaming.checkpointFileManagerClass"] = (
        "org.apache.spark.sql.execution.streaming.checkpointing.FileSystemBasedCheckpointFileManager"
    )


def start(warehouse):
    _remember_java_names()
    builder = SparkSession.builder.master("local[2]").config(map=SETTINGS)
    session = builder.config("spark.sql.warehouse.dir", str(warehouse)).getOrCreate()
    _forget_cluster_defaults(session)
    session.sparkContext.setLogLevel("OFF")
    for logger in "SQLQueryContextLogger", "DataFrameQueryContextLogger":
        logging.getLogger(logger).disabled = True
    return session


def activate(session):
    """Makes `session` the active one in Python and in the JVM, as `createDataFrame` does."""
    SparkSession._activeSession = session
    session._jvm.SparkSession.setActiveSession(session._jsparkSession)


def _forget_cluster_defaults(session):
    """Drops the Hadoop settings that only a cluster reads, which are over half of them.

    Spark compresses the settings one at a time for every scan and every write.
    """
    session._jvm.org.apache.hadoop.mapred.JobConf()  # loads the defaults, which would undo this
    for conf in (
        session._jsc.hadoopConfiguration(),
        session._jsparkSession.sharedState().hadoopConf(),
    ):
        found = conf.getValByRegex(r"^(yarn|ipc|ha|mapreduce\.jobhistory)\.")
        for name in session._jvm.String.join(" ", found.keySet()).split():
            conf.unset(name)


def _remember_java_names():
    """Caches what each part of a name such as `jvm.org.apache.spark.SparkEnv` stands for.

    Py4J otherwise searches all of Spark's jars several times for each part, at every use.
    """
    for kind in java_gateway.JVMView, java_gateway.JavaPackage:
        kind.__getattr__ = functools.cache(kind.__getattr__)
