"""`Optimizer`, an optimization estimator for skfolio. It needs the extra `skfolio`."""

try:
    import skfolio  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "jaxmoea.estimator needs skfolio: pip install 'jaxmoea[skfolio]'.", name=error.name
    ) from error

from jaxmoea.estimator.optimizer import Optimizer

__all__ = ["Optimizer"]
