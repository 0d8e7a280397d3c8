"""Compiles the Scala core with lint warnings as errors."""

import sys
import tempfile
from pathlib import Path

from sparksketch import SketchError
from sparksketch.spark.jvm.jar import Toolchain

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        try:
            options = "-Xlint", "-deprecation", "-feature", "-unchecked", "-Xfatal-warnings"
            Toolchain.installed().compile(Path(folder) / "lint.jar", *options)
        except SketchError as error:
            sys.exit(str(error))
    print("Scala: no warnings")
