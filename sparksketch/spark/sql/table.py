"""Every SQL function, by name."""

from sparksketch.spark.sql import aggregates, scalars
from sparksketch.spark.sql.declaration import Function

FUNCTIONS: dict[str, Function] = {
    name: value
    for module in (aggregates, scalars)
    for name, value in vars(module).items()
    if isinstance(value, Function)
}
