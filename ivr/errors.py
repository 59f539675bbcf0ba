"""The one kind of error that a person, not a programmer, has to mend."""


class SetupError(Exception):
    """Its message names the place, the cause and the mend, and is shown without a traceback."""
