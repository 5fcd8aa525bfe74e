"""How long the kernel may work on a model that someone waits for."""

from collections.abc import Callable
from time import process_time

from symrel.moves.deadline import TimeUp, within
from symrel.proof.kernel import Kernel
from symrel.proof.rational import Undecided
from symrel.record.derivation import Derivation

# Of the processor, so that a busy machine proves as much as an idle one: for all steps, and at least for each.
_PROOF_SECONDS, _STEP_SECONDS = 15.0, 1.25


def kernel_for(d: Derivation) -> Kernel:
    return Kernel(d, _Patience()) if d.is_awaited else Kernel(d)


class _Patience:
    """Once a step has failed, the whole cannot be proved anyway, and the others get the least time."""

    def __init__(self) -> None:
        self._left = _PROOF_SECONDS

    def __call__(self, proof: Callable[[], None]) -> None:
        start, left, is_proved = process_time(), self._left, False
        try:
            within(max(left, _STEP_SECONDS), proof, clock=process_time)
            is_proved = True
        except TimeUp:
            raise Undecided("its time was up") from None
        finally:
            self._left = left - (process_time() - start) if is_proved else 0
