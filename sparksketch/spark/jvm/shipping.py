"""Sends this package to the executors, so that only the driver needs it installed."""

import functools
import weakref
import zipfile
from pathlib import Path
from typing import Any

from sparksketch.spark.jvm.cache import cached_archive, digest, package_files

_shipped: weakref.WeakSet[Any] = weakref.WeakSet()


def is_connect(spark: Any) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def ship(target: Any) -> None:
    """For a session or a SparkContext. Call it before making a UDF, which notes what was sent."""
    if not is_connect(target):
        target = getattr(target, "sparkContext", target)
    if target not in _shipped:
        if is_connect(target):
            target.addArtifacts(str(_archive()), pyfile=True)
        else:
            target.addPyFile(str(_archive()))
        _shipped.add(target)


@functools.cache
def _archive() -> Path:
    files = package_files(".py")

    def build(path: Path) -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return cached_archive(f"sparksketch-{digest(files)}.zip", build)
