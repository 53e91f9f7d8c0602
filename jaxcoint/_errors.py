"""The one exception that users see."""


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause and the cure."""

    __module__ = "jaxcoint"
