"""The errors that sparksketch raises. All derive from `SketchError`."""


class SketchError(Exception):
    """Any error raised by sparksketch. The sketch involved is left as it was."""


class ParameterError(SketchError, ValueError):
    """An argument is outside what is allowed."""


class InputError(SketchError, ValueError, TypeError):
    """A value, a weight or a file cannot be read."""


class MergeError(SketchError, ValueError):
    """Two sketches differ in kind, seed or shape."""


class FormatError(SketchError, ValueError):
    """Bytes are not a whole stored sketch that this release reads."""
