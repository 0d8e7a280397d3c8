"""Files wherever Spark can reach them, through Hadoop."""

import re
from typing import Any
from urllib.parse import unquote

from pyspark.errors import AnalysisException


def literal(path: str) -> str:
    """The path as a glob that matches only itself, since Spark reads every path as a glob."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def shown(path: str) -> str:
    return re.sub(r"^file:/+", "/", path)


class Storage:
    def __init__(self, spark: Any) -> None:
        self._spark, self._hadoop = spark, spark._jvm.org.apache.hadoop
        self._conf = spark._jsparkSession.sessionState().newHadoopConf()

    def absolute(self, path: str) -> str:
        system, place = self._locate(path)
        return system.makeQualified(place).toString()

    def exists(self, path: str) -> bool:
        system, place = self._locate(path)
        return system.exists(place)

    def is_folder(self, path: str) -> bool:
        system, place = self._locate(path)
        return system.isDirectory(place)

    def children(self, folder: str) -> dict[str, float]:
        """Each entry's name and the time of its last change; none if there is no such folder."""
        system, place = self._locate(folder)
        if not system.isDirectory(place):
            return {}
        return {
            e.getPath().getName(): e.getModificationTime() / 1000 for e in system.listStatus(place)
        }

    def data_files(self, pattern: str) -> list[str]:
        """All that Spark would read at any depth, which leaves out names starting with _ or a dot."""
        try:
            listing = self._spark.read.format("binaryFile").load(pattern, recursiveFileLookup=True)
        except AnalysisException as error:
            if "PATH_NOT_FOUND" in str(error):
                return []
            raise
        return sorted(self._hadoop.fs.Path(unquote(uri)).toString() for uri in listing.inputFiles())

    def head(self, path: str, size: int) -> bytes:
        """The first bytes, decompressed if the name says so."""
        system, place = self._locate(path)
        stream = system.open(place)
        try:
            codec = self._hadoop.io.compress.CompressionCodecFactory(self._conf).getCodec(place)
            return bytes(
                (stream if codec is None else codec.createInputStream(stream)).readNBytes(size)
            )
        finally:
            stream.close()

    def move(self, source: str, target: str) -> None:
        system, place = self._locate(target)
        system.mkdirs(place.getParent())
        if not system.rename(self._hadoop.fs.Path(source), place):
            raise OSError(f"could not move {shown(source)} to {shown(target)}")

    def delete(self, path: str) -> None:
        system, place = self._locate(path)
        system.delete(place, True)

    def _locate(self, path: str) -> tuple[Any, Any]:
        place = self._hadoop.fs.Path(path)
        return place.getFileSystem(self._conf), place
