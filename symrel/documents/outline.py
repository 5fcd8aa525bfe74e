"""Which of a chain's steps a reader is shown, and which are folded into their neighbours."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, groupby
from typing import NamedTuple

import sympy as sp
from sympy import Expr

from symrel.checking.evidence import PROVED
from symrel.checking.patience import kernel_for
from symrel.documents import subintegrals
from symrel.documents.boxes import LINE_WIDTH
from symrel.documents.mathematics import Named, Typesetter
from symrel.documents.passages import Passage, before_limits, kind_of, rewrites_of
from symrel.moves.elementary import linearity
from symrel.moves.gaussian import normal_difference
from symrel.moves.integration import RULES
from symrel.record import steps
from symrel.record.derivation import Derivation
from symrel.record.steps import ByLemmas, Chain, Earlier, Sentence, Step

_LINEARITY = dict(RULES)[linearity]
_NORMALS = dict(RULES)[normal_difference]
# The reasons of steps that the record holds without one.
_BY_CERTIFICATE = {
    steps.Substitution: "Change the variable of integration.",
    steps.InnerFunction: "Change the variable of integration.",
    steps.Primitive: "Use a primitive.",
    steps.ByParts: "Integrate by parts.",
    steps.Swap: "Swap the two integrals, as the integrand is not negative.",
    steps.Earlier: "Put in an earlier result.",
    steps.Termwise: "Integrate term by term.",
    steps.FirstTerm: "Take out the first term.",
}


class _Move(NamedTuple):
    start: Expr
    step: Step
    how: str  # it was established


def _moves(chain: Chain, evidence: Sequence[str]) -> list[_Move]:
    return list(map(_Move._make, zip(chain.starts, chain.steps, evidence, strict=True)))


def _doubts(moves: Sequence[_Move]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(move.how for move in moves if move.how != PROVED))


class Outline:
    def __init__(self, d: Derivation, write: Typesetter, taken: set[str]) -> None:
        self.d, self.write, self.kernel = d, write, kernel_for(d)
        letter = next((own for own in "JLWYZ" if not any(name.split("_")[0] == own for name in taken)), "Jhat")
        self.names = (Named.of(f"{letter}_{index}") for index in count(1))

    def every_step(self, chain: Chain, evidence: Sequence[str]) -> Iterator[Passage]:
        for start, step, how in _moves(chain, evidence):
            way = list(_unrolled(step))
            for own in way:
                passage = self._passage(chain, _Move(start, own, how))
                whys = (step.why, *passage.whys) if own is way[0] and step.via else passage.whys
                yield replace(passage, whys=whys, remarks=("proved" if how == PROVED else how,))
                start = own.expression

    def folded(self, chain: Chain, evidence: Sequence[str]) -> list[Passage]:
        found: list[Passage] = []
        moves = [move for move in _moves(chain, evidence) if not self._is_idle(move)]
        for is_run, group in groupby(moves, lambda move: subintegrals.is_by_integrals(move.start, move.step)):
            run = list(group)
            if is_run and subintegrals.is_unwieldy(run[0].start, [move.step for move in run], self.write):
                found += self._by_integrals(chain, run)
                continue
            for move in run:
                if found and self._is_routine(move):
                    found[-1] = self._carried_on(found[-1], move, chain)
                else:
                    found.append(self._passage(chain, move))
        return list(self._joined(found))

    def _joined(self, passages: list[Passage]) -> Iterator[Passage]:
        """Two steps in a row are one if all that they print fits on a line."""
        while passages:
            first, *passages = passages
            if passages and self._fit(first, second := passages[0]):
                whys, sides = (*first.whys, *first.tidying, *second.whys), first.equations[0] + second.equations[0][1:]
                rewrites, remarks = first.rewrites + second.rewrites, first.remarks + second.remarks
                first, passages = Passage(whys, (sides,), rewrites, remarks, second.tidying), passages[1:]
            yield first

    def _fit(self, first: Passage, second: Passage) -> bool:
        equations = first.equations + second.equations
        if len(equations) > 2 or equations[0][0] != equations[1][0] or any(own.has(Named) for own in equations[0]):
            return False
        cites = any(isinstance(own, Earlier | ByLemmas) for own in second.rewrites)  # a lemma would come too early
        return not cites and sum(self.write(side).width + 1.4 for own in equations for side in own[1:]) < LINE_WIDTH

    def at_once(self, chain: Chain, evidence: Sequence[str], *whys: Sentence) -> Passage:
        """Straight to the result."""
        rewrites = tuple(rewrite for step in chain.steps for rewrite in rewrites_of(step))
        return Passage(whys, ((chain.symbol, chain.result),), rewrites, _doubts(_moves(chain, evidence)))

    def is_alike(self, chain: Chain, earlier: Chain) -> bool:
        """Whether the steps of the earlier chain show how this one goes."""
        own, known = self._kinds(chain), self._kinds(earlier)
        is_pair = (earlier, chain) == (self.d.returned_by("reliability"), self.d.returned_by("failure"))
        if not is_pair:
            return bool(own) and own == known and (len(own) > 1 or chain.symbol == earlier.symbol)
        new = set(own) - set(known) - {(_LINEARITY,)}  # one kind of step more is no surprise, but another result is
        return len(set(own)) > len(new) and len(new) < 2 and all(len(kind) == 1 for kind in new)

    def _kinds(self, chain: Chain) -> list[tuple[object, ...]]:
        moves = (move for move in _moves(chain, [PROVED] * len(chain.steps)) if not self._is_routine(move))
        return [
            (kind_of(step.why), *dict.fromkeys(r.chain.symbol for r in rewrites_of(step) if isinstance(r, Earlier)))
            for _, step, _ in moves
        ]

    def _is_idle(self, move: _Move) -> bool:
        return move.how == PROVED and self.write(move.start).text == self.write(move.step.expression).text

    def _is_routine(self, move: _Move) -> bool:
        """The general moves use algebra only to tidy up, unless it cuts or joins integrals."""
        start, step, _ = move
        if step.via or step.small or len(start.atoms(sp.Integral)) != len(step.expression.atoms(sp.Integral)):
            return step.is_routine
        return step.is_routine or _is_empty(step) or (self.d.is_automatic and not step.certificate)

    def _passage(self, chain: Chain, move: _Move) -> Passage:
        start, step, _ = move
        sides = *([] if step.via else before_limits(start, step.certificate)), step.expression
        rewrites, results = tuple(rewrites_of(step)), {own.symbol for own in self.d.defined()}
        # The lemma that is derived says all that the rule's sentence would.
        is_lemma = bool(rewrites) and all(isinstance(r, Earlier) and r.chain.symbol not in results for r in rewrites)
        is_factor = step.why == _NORMALS and _is_empty(step)  # which clears the way for that lemma
        whys = () if is_lemma else ("Take out the factor." if is_factor else step.why or _reason(step),)
        return Passage(whys, ((chain.symbol, *sides),), rewrites, _doubts([move]))

    def _carried_on(self, passage: Passage, move: _Move, chain: Chain) -> Passage:
        """The algebra takes the place of the last side, unless that is the short form of the result."""
        *others, (*sides, last) = passage.equations
        is_kept = last == chain.compact and self.write(last).width < LINE_WIDTH
        equation = *sides, *[last] * is_kept, move.step.expression
        tidying = passage.tidying + (move.step.why,) * (not _is_empty(move.step))
        remarks = passage.remarks + _doubts([move])
        return replace(passage, tidying=tidying, equations=(*others, equation), remarks=remarks)

    def _by_integrals(self, chain: Chain, run: Sequence[_Move]) -> Iterator[Passage]:
        is_proved = partial(self._is_proved, chain)
        teller = subintegrals.SubIntegrals([move.step for move in run], self.names, self.write, is_proved)
        yield from subintegrals.together(teller.passages(chain.symbol, run[0].start))
        why = "Put the integrals back into ", chain.symbol, "."
        yield Passage((why,), ((chain.symbol, run[-1].step.expression),), remarks=_doubts(run))

    def _is_proved(self, chain: Chain, first: Expr, second: Expr) -> bool:
        return self.kernel.proves(Chain(chain.symbol, first, steps=(Step(second, ""),), condition=chain.condition))


def _is_empty(step: Step) -> bool:
    """Of a step that keeps its integrals: whether it only moves a factor, or renames the variable."""
    moves = step.why in (_LINEARITY, _NORMALS) and all(type(own) is steps.Rewrite for own in step.certificate)
    renames = (isinstance(own, steps.Substitution) and own.formula == own.variable for own in step.certificate)
    return moves or (bool(step.certificate) and all(renames))


def _unrolled(step: Step) -> Iterator[Step]:
    for passed in step.via:
        yield from _unrolled(passed)
    yield replace(step, why="", via=()) if step.via else step


def _reason(step: Step) -> str:
    return _BY_CERTIFICATE.get(type(step.certificate[0]), "Rearrange.") if step.certificate else "Rearrange."
