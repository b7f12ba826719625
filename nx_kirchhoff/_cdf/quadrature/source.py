"""Evidence from Lanczos quadrature through one lens. More steps mend its bias, and more probes its noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._input.network import SparseMatrix
from ..._kernels.buffers import Floats
from ..._kernels.lanczos import add_masses
from ..._linalg.lanczos import Jacobi, Probing, lanes_for, probe, round_off, takes_single
from ..._results.band import Bracket, probe_noise, without
from ..._runtime.jobs import Job
from ..._structure.reduction import Matrix
from ..estimate import MEAN_SIZE, Sketch, blend
from ..source import Need, Offer
from ..unresolved import mean_and_variance
from .error_model import COMPARED, GROWTH, Rules, length
from .smoothing import markov_bounds
from .transformations import Lens

# The rungs of the first rule, and that of the longest, which alone takes half a second.
OPENING_RUNGS, LAST_RUNG = range(COMPARED - 1, 18), 39
# An offer looks so many rungs ahead, and takes the bias to fall as this power of the steps.
LOOKAHEAD, CONVERGENCE = (1, 4, 8), 1.5
# Single precision serves up to so many probes, and so many steps: these resolve 10⁻⁵ of the norm.
SINGLE_PROBES, SINGLE_STEPS = 16, 640
# The counted work of drawing a sketch.
SKETCH_WORK = 2e6
# Noise this many times below the bias is not worth mending.
NOISE_MARGIN = 2
# Round-off takes no node so many times its size below 0.
NEGATIVE = 100


class ProbeEvidence:
    """Blocks of pooled probes. The first is taken further at will; the others then stop at the same step."""

    def __init__(self, lens: Lens, probes: float, job: Job, *, fixed: bool = False) -> None:
        """About so many `probes` will be wanted; if `fixed`, they are taken by `finish` alone."""
        self._lens, self._target, self._job, self._probes, self._fixed = lens, lens.target, job, probes, fixed
        self._core, self._key = lens.reduction.core, job.key()
        self._single = probes <= SINGLE_PROBES and takes_single(self._core)
        self._moments = None
        if isinstance(self._core, SparseMatrix) and probes > 0.5:  # Else the noise is too small to matter.
            self._moments = mean_and_variance(self._core, self._target.unit, self._target.reduction.nullity)
        self._task, self.rung, self._blocks = self._task_for(0), 0, 1
        self._pilot = self._task.start(lens.reduction)
        self._rules = self._new_rules()

    @property
    def ceiling(self) -> float:
        return self._core.ceiling * self._target.unit

    @property
    def negative(self) -> bool:
        """Whether a node of the rule shows a negative eigenvalue."""
        return bool(self._jacobi.gauss().nodes[0] < -NEGATIVE * self._rules.clues.round_off)

    def _task_for(self, steps: int) -> Probing[Matrix]:
        single = self._single and steps <= SINGLE_STEPS
        return Probing(
            self._lens.view, (self._key, 0), 1 if single else lanes_for(self._probes), True, steps, single
        )

    def _new_rules(self) -> Rules:
        clues = self._lens.clues()
        if self._task.single:
            clues = replace(clues, round_off=round_off(self._core, True) * self._target.unit)
        draws = self._target.count * self._blocks * self._task.lanes / 2
        return Rules(clues, self._moments, draws, self._target.count)

    def _scaled(self, jacobi: Jacobi) -> Jacobi:
        """With nodes on the scale of the clues."""
        return replace(jacobi, unit=jacobi.unit / float(self._lens.nodes(np.ones(1))[0]))

    def _draw(self, jacobi: Jacobi) -> None:
        self._jacobi = jacobi
        atoms = self._target.heavy_atoms if isinstance(self._core, SparseMatrix) else np.empty(0)
        self._seen = self._lens.sketch(self._rules.sketch(jacobi, self.rung, atoms))
        self.sketch = replace(self._seen, bias=self._seen.bias + self._lens.flaw(self._seen))
        jumps = self._rules.profile(jacobi, min(length(self.rung), len(jacobi.alpha)), False).jumps
        # A heavy jump that only round-off keeps from its place needs double precision.
        blurred = (jumps.widths < 4 * self._rules.clues.round_off) & (jumps.risks > 0.003)
        self._single &= not blurred.any()

    def work_to(self, rung: int) -> float:
        """That of taking a new block to that rung."""
        return self._task_for(length(rung)).work(self._core) + SKETCH_WORK

    def open(self, work: float) -> float:
        """Climbs to the highest of the opening rungs that this counted work affords, or else to the first."""
        cheap = [rung for rung in OPENING_RUNGS if self.work_to(rung) <= work]
        return self.climb(max(cheap, default=OPENING_RUNGS[0]))

    def climb(self, rung: int) -> float:
        """Takes every block to that rung, and returns the counted work."""
        before, probes, self.rung = self._task, self._blocks * self._task.lanes, rung
        self._task = self._task_for(length(rung))
        work = self._task.work(self._core) + SKETCH_WORK
        if self._task.single != before.single:
            self._pilot = self._task.start(self._lens.reduction)
        elif before.steps:
            work -= before.work(self._core)
        if self._blocks > 1 or self._task.single != before.single:
            self._blocks = 1
            self._rules = self._new_rules()
        self._pilot.extend(self._task.steps, self._job.stop, self._job)
        self._draw(self._scaled(self._pilot.jacobis()[0]))
        return work + self.fill(math.ceil(probes / self._task.lanes))

    def fill(self, blocks: int) -> float:
        """Adds blocks until there are so many: their mean measure has a Jacobi matrix of its own."""
        added, unit = blocks - self._blocks, self._jacobi.unit
        if added <= 0:
            return 0.0
        # One row more would give the last beta, but no rule holds it: the first block's stands in.
        alpha, squares = (
            self._jacobi.alpha.copy(),
            np.append(float(self._blocks), self._jacobi.beta[:-1] ** 2),
        )
        alpha, squares = (np.pad(rows, (0, self._task.steps - len(rows))) for rows in (alpha, squares))
        tasks = (replace(self._task, seed=(self._key, block)) for block in range(self._blocks, blocks))
        for (rule,), _ in probe(self._lens.reduction, tasks, self._job, added):
            add_masses(alpha, squares, self._lens.nodes(rule.nodes) * unit, rule.weights)
        self._blocks, rows = blocks, len(self._jacobi.alpha)
        self._rules = self._new_rules()
        beta = np.append(np.sqrt(squares[1:rows]), self._jacobi.beta[-1])
        self._draw(replace(self._jacobi, alpha=alpha[:rows], beta=beta))
        return added * self._task.work(self._core) + 2 * SKETCH_WORK

    def finish(self) -> None:
        if self._fixed:
            self.fill(math.ceil(self._probes / self._task.lanes))

    def offers(self, need: Need) -> Iterator[Offer]:
        own = self.sketch.at(need.checks.x)
        if need.part == "bias":
            yield from self._longer(need, own)
        elif not self._fixed:
            yield from self._more(need, own)

    def _wanted_blocks(self, need: Need, noise: Floats) -> float:
        """Those whose noise leaves room for the bias, or is well below it."""
        bias = need.checks.shortfall(need.now.bias)
        room = math.sqrt(max(1 - bias**2, (bias / NOISE_MARGIN) ** 2))
        return self._blocks * (MEAN_SIZE * need.checks.shortfall(noise) / room) ** 2

    def _longer(self, need: Need, own: Sketch) -> Iterator[Offer]:
        if not self._jacobi.beta[-1] and self._task_for(0).single == self._task.single:
            return
        mendable = np.interp(own.x, self._seen.x, self._seen.bias)
        blocks = self._blocks if self._fixed else max(self._wanted_blocks(need, own.noise), 1)
        for ahead in LOOKAHEAD:
            task = self._task_for(length(self.rung + ahead))
            # Blocks that are yet to come get dearer too, and those that are there start again.
            each = task.work(self._core) * self._task.lanes / task.lanes
            kept = self._task.work(self._core) * (max(blocks, self._blocks) - self._blocks + 1)
            work = each * max(blocks, self._blocks) - kept * (task.single == self._task.single) + SKETCH_WORK
            if self.rung + ahead <= LAST_RUNG:
                errors = own.bias - mendable * (1 - GROWTH ** (-CONVERGENCE * ahead))
                yield Offer(work, errors, partial(self.climb, self.rung + 1))

    def _more(self, need: Need, own: Sketch) -> Iterator[Offer]:
        each, mine = self._task.work(self._core), own.error < 1.5 * need.now.error
        wanted = math.ceil(1.05 * self._wanted_blocks(need, own.noise * mine))
        blocks = min(max(wanted, self._blocks + 1), self._blocks + int(need.left / each))
        worthwhile = MEAN_SIZE * need.checks.shortfall(own.noise * mine) * NOISE_MARGIN
        if blocks > self._blocks and worthwhile > need.checks.shortfall(need.now.bias):
            errors = np.where(mine, own.noise * math.sqrt(self._blocks / blocks), np.inf)
            yield Offer((blocks - self._blocks) * each, errors, partial(self.fill, blocks))

    def joined(self, sketch: Sketch) -> Sketch:
        return self.sketch if sketch is self.sketch else blend(sketch, self.sketch)

    def brackets(self) -> Iterator[Bracket]:
        clues, rule = self._rules.clues, self._rules.rule(self._jacobi, self._task.steps, False)
        lower, upper = markov_bounds(rule, clues)
        x = np.unique(np.append(lower.x, np.nextafter(upper.x, -np.inf)))
        low, high = lower(x), upper(x)
        noise = probe_noise(low, high, self._target.dimension, self._blocks * self._task.lanes)
        yield self._lens.bracket(without(Bracket(x, low, high, noise), clues.known_curve))
