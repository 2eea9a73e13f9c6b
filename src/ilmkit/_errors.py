"""The errors and the warning that users see."""


class IlmError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class DataError(IlmError):
    """The data cannot be read, contradict themselves, or are impossible under the model."""


class ModelError(IlmError):
    """The model or a setting is not valid, or lacks something that the task needs."""


class IlmWarning(UserWarning):
    """The work went on, but the result may not mean what it seems to."""
