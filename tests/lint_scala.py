"""Compiles the Scala core with lint warnings as errors."""

import functools
import shutil
import sys
import tempfile
from pathlib import Path

from sparksketch import SketchError
from sparksketch.spark.jvm.cache import cached_archive
from sparksketch.spark.jvm.jar import Toolchain

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        try:
            options = "-Xlint", "-deprecation", "-feature", "-unchecked", "-Xfatal-warnings"
            tools, jar = Toolchain.installed(), Path(folder) / "lint.jar"
            tools.compile(jar, *options)
        except SketchError as error:
            sys.exit(str(error))
        cached_archive(tools.jar_name(), functools.partial(shutil.copy, jar))  # for the tests
    print("Scala: no warnings")
