"""The ways in which gradients fail where inference would not."""

from ..support.errors import PslError, TooLargeError


class Stalled(PslError):
    """A solve stopped short of its accuracy."""


class NoRoomForGradients(TooLargeError):
    pass
