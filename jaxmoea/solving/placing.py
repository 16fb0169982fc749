"""The device of one run, and word of when a GPU is unlikely to help it."""

from collections.abc import Iterator
from contextlib import contextmanager

from jaxmoea.common.text import option
from jaxmoea.engine import devices
from jaxmoea.engine.devices import Device
from jaxmoea.engine.protocols import Prepared
from jaxmoea.errors import notify
from jaxmoea.portfolio.memetic.subsets import SubsetSpace

# These are reasoned, and not measured. A generation launches a hundred kernels or more, at some
# microseconds each, and one core does about this much work in that time.
SMALL_FOOTPRINT = 2_000_000
SMALL_MARKET = 256  # assets, for the default solver, which weighs each of them for each move


@contextmanager
def placed(given: object) -> Iterator[Device]:
    """The device that the user named, or the default. All that the block computes goes there."""
    with devices.as_default(device := devices.one_device(given)):
        yield device


def advise(device: Device, ready: Prepared) -> None:
    """For a run whose device the call did not name."""
    hardware = devices.hardware_of(device)
    if hardware.platform != "cpu" and not devices.is_chosen() and _is_small(ready):
        notify(
            f"One run this small is likely to be quicker on the CPU than on {hardware}, unless a "
            f"function of yours is costly. Give {option('device', 'cpu')}, or name "
            f"{hardware.platform} to stay there."
        )


def _is_small(ready: Prepared) -> bool:
    if isinstance(ready.space, SubsetSpace):
        return len(ready.space.market.mean) <= SMALL_MARKET
    return ready.footprint <= SMALL_FOOTPRINT
