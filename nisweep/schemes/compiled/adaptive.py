"""`rk45ip` on the compiled engine: four programs, and the kernel that chooses among them.

The *opening* computes the modes and their slopes. A *trial* attempts a substep, and the
*acceptance* makes its result the state. The *closing* transforms back to the field.

A trial leaves |error|² and |modes|² in the real and the imaginary part of one buffer. They are
summed in blocks of a fixed size, and one thread adds up the blocks. So the sums, and with them the
steps, have the same bits for any number of threads.
"""

from typing import Any

import numpy as np

from nisweep.schemes import adaptive
from nisweep.schemes.compiled.jit import inline, kernel, operation
from nisweep.schemes.compiled.lanes import FLUSH_DENORMALS, WIDTH, lane, swap_denormal_mode
from nisweep.schemes.compiled.pairs import load_pair, plus, zero
from nisweep.schemes.compiled.recorder import Buffer, Recorder, values_of, variable
from nisweep.schemes.compiled.state import Call, Stage, thread_ranges
from nisweep.schemes.compiled.stepper import Machine, read_out, run_program
from nisweep.schemes.scheme import Scheme
from nisweep.schemes.step_control import ACCEPTED, CLOCK, COVERED, LENGTH, REMAINING, update_control

_BLOCK_ROWS = 256
_update_control = inline(update_control)


@operation
def _sum_blocks(constants: Any, start: int, stop: int) -> None:
    """Sum the real and the imaginary parts of each block of rows, into its row of `sums`."""
    rows, sums = constants[0]
    for block in range(start, stop):
        total = zero()
        for row in range(block * _BLOCK_ROWS, min((block + 1) * _BLOCK_ROWS, len(rows) - 1)):
            total = plus(total, load_pair(rows, row))
        real = imag = 0.0
        for n in range(WIDTH):
            real, imag = real + lane(total[0], n), imag + lane(total[1], n)
        sums[block, 0], sums[block, 1] = real, imag


@operation
def _control_step(constants: Any, start: int, stop: int) -> None:
    """Add up the blocks' sums, accept or reject the trial, and choose the next length."""
    control, sums = constants[0]
    error_square = norm_square = 0.0
    for block in range(len(sums)):
        error_square, norm_square = error_square + sums[block, 0], norm_square + sums[block, 1]
    _update_control(control, error_square, norm_square)


@kernel
def _take_trials(
    machine: Any, control: np.ndarray, most: int, u: np.ndarray, first: int, last: int
) -> None:
    """Run one thread's part of at most so many trials, and read out its points of the field.

    A barrier lies on both sides of each update of `control`, so all threads take the same branch.
    """
    mode = swap_denormal_mode(FLUSH_DENORMALS)
    opening, trial, acceptance, closing = machine[0]
    run_program(opening)
    for _ in range(most):
        run_program(trial)
        if control[ACCEPTED]:
            run_program(acceptance)
        if control[REMAINING] <= 0:
            break
    run_program(closing)
    read_out(machine, u, first, last)
    swap_denormal_mode(mode)


class CompiledAdaptiveStepper(adaptive.AdaptiveStepper):
    """The compiled stepper of `rk45ip`. `reflections` are the stages that renew mirror images."""

    def __init__(self, scheme: Scheme, recorder: Recorder, reflections: list[Stage]) -> None:
        super().__init__(scheme)
        formulas, state, field_buffers = recorder.formulas, recorder.state, recorder.field_buffers
        formulas.clock = variable(self.control, CLOCK) + variable(self.control, COVERED)
        length, fields = variable(self.control, LENGTH), values_of(field_buffers)
        modes, slopes = recorder.new_buffers(), recorder.new_buffers()

        def hold(new_modes: Any, new_slopes: Any) -> None:
            recorder.write_modes(dict(zip(modes + slopes, [*new_modes, *new_slopes], strict=True)))
            recorder.cut()

        t = adaptive.slope_time(formulas, 0, length)
        hold(formulas.transforms(fields), formulas.modal_slopes(fields, t))
        *new, errors, squares = adaptive.trial(
            formulas, values_of(modes), values_of(slopes), length
        )
        densities = Buffer(
            field_buffers[0].rows
        )  # the field is not needed again before the closing
        recorder.write_modes({densities: errors + 1j * squares})
        recorder.cut()
        hold(*new)
        recorder.write_inverses(dict(zip(field_buffers, values_of(modes), strict=True)))
        opening, trial, acceptance, closing = recorder.programs()
        trial += self._control_stages(densities.rows, state.threads)
        self.machine = Machine(
            state, [reflections + opening, [*trial, []], acceptance, [*closing, []]]
        )

    def _control_stages(self, densities: np.ndarray, threads: int) -> list[Stage]:
        """Return the stages that sum the densities of a trial, and update `control`."""
        sums = np.zeros((-(-(len(densities) - 1) // _BLOCK_ROWS), 2))
        summing, blocks = _sum_blocks((densities, sums)), thread_ranges(len(sums), threads)
        control = Call(_control_step((self.control, sums)), 0, 0)
        return [[[Call(summing, part.start, part.stop)] for part in blocks], [[control]]]

    def take_trials(self, u: np.ndarray) -> np.ndarray:
        self.machine.put(u)
        result = np.empty(u.shape, complex)
        self.machine.run(_take_trials, self.control, self.most_trials, result.reshape(-1))
        return result
