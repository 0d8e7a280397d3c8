"""Every SQL function as a Column function. The first call registers them in the active session.

They are declared in spark/sql/aggregates.py and spark/sql/scalars.py. The examples use this table:

>>> clicks = spark.createDataFrame(
...     [(1, "ann", "ann", 1), (1, "ann", "ann", 1), (1, "bob", None, 1),
...      (2, "ann", None, -1), (2, "cy", None, 0)],
...     "day int, user string, buyer string, change int",
... )
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pyspark.sql import Column

from sparksketch.spark.sql import declaration, registration
from sparksketch.spark.sql.table import FUNCTIONS


def _column_function(function: declaration.Function) -> Callable[..., Column]:
    def call(*passed: Any, **named: Any) -> Column:
        try:
            bound = function.column_signature.bind(*passed, **named)
        except TypeError as error:
            raise TypeError(f"{function.name}(): {error}") from None
        bound.apply_defaults()
        return registration.call(function, dict(bound.arguments))

    call.__name__ = call.__qualname__ = function.name
    call.__doc__ = function.doc
    call.__signature__ = function.column_signature  # type: ignore[attr-defined]
    return call


if TYPE_CHECKING:  # to a type checker or an editor, each declaration is the function itself
    from sparksketch.spark.sql.aggregates import *  # noqa: F403
    from sparksketch.spark.sql.scalars import *  # noqa: F403
else:
    __all__ = sorted(FUNCTIONS)
    globals().update({name: _column_function(FUNCTIONS[name]) for name in __all__})
