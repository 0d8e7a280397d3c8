"""The cause of a failed job, in one line."""

import re

from sparksketch.errors import SketchError
from sparksketch.jobs.input.rows import CLOSE, OPEN

_ADVICE = {
    "TextParsingException": "a CSV value runs on for megabytes; look for a quote that is never closed",
    "OutOfMemoryError": "Spark ran out of memory; raise spark.driver.memory or spark.executor.memory",
}


def cause(error: BaseException) -> str:
    if isinstance(error, SketchError | OSError):
        return str(error).partition("\n\tat ")[0]
    whole = f"{error}\n{getattr(error, '_stackTrace', '') or ''}"
    if ours := re.search(f"{OPEN}(.*?){CLOSE}", whole, re.S):
        return ours[1]
    for sign, advice in _ADVICE.items():
        if sign in whole:
            return advice
    # A JVM trace lists causes from the outermost in; a Python worker's ends with its own.
    causes = re.findall(r"^(?:Caused by: |: )?[\w.$]+(?:Exception|Error): (.+)$", whole, re.M)
    message = (
        causes[-1] if causes else str(error).strip().partition("\n")[0] or type(error).__name__
    )
    message = message.partition(" SQLSTATE")[0][:400]
    if (file := re.search(r"reading file (\S+?)\.? ", whole)) and file[1] not in message:
        message = f"cannot read {file[1]}: {message}"
    return f"{message} (--verbose shows more)"
