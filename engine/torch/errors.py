"""What the layer says to the kinds of differentiation that it does not have."""

from ..support.errors import PslError


def unsupported_derivative() -> PslError:
    cause = "the layer has no second derivative and no forward mode, and does not run under torch.func"
    return PslError(cause, fix="take first derivatives by backward() or torch.autograd.grad")
