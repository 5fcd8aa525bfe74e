"""SymPy expressions as boxes, in the field's notation and with their signs the way a person would write them."""

import re
import unicodedata
from collections.abc import Callable, Container, Mapping, Sequence

import sympy as sp
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.documents.boxes import Box, atom, cases, fenced, fraction, glue, operator, raised, root, row
from symrel.documents.escaping import latex_text
from symrel.functions import trees
from symrel.functions.symbolic import Special
from symrel.functions.trees import bound, comparison, operands
from symrel.moves.landmarks import nested
from symrel.targets.letters import GREEK

_LETTERS = {name: letter for letter, name in GREEK.items()} | {"lamda": "λ"}
# A lone Greek letter and an underscore need commands, which only TeX itself reads inside a text.
_NO_TEXT = re.compile(f"(_|(?<![\u0370-\u03ff])[{''.join(GREEK)}](?![\u0370-\u03ff]))")
_FUNCTIONS = {
    "gamma": (r"\Gamma", "Γ"),
    "log": (r"\ln", "ln"),
    "Max": (r"\max", "max"),
    "Min": (r"\min", "min"),
    "atan": (r"\arctan", "arctan"),
}
_RELATIONS = {
    "==": ("=", "="),
    "<": ("<", "<"),
    "<=": (r"\le", "≤"),
    ">": (">", ">"),
    ">=": (r"\ge", "≥"),
    "!=": (r"\ne", "≠"),
}
_CONSTANTS = {sp.pi: (r"\pi", "π"), sp.oo: (r"\infty", "∞"), sp.E: ("e", "e"), sp.EulerGamma: (r"\gamma", "γ")}
MINUS, COMMA = atom("-", "−", 0.8), atom(r",\,", ", ", 0.6, glued=True)
SEMICOLON = atom(r";\,", "; ", 0.6, glued=True)


def _word(name: str) -> Box:
    letter = _LETTERS.get(name, name)
    if letter in GREEK:
        return atom(f"\\{GREEK[letter]}", letter, 0.7)
    if name.isascii() and (len(name) == 1 or name.isdigit()):
        return atom(name)
    if not name.isascii() and len(pieces := _NO_TEXT.split(name)) > 1:
        tex = "".join(r"\_" if piece == "_" else _word(piece).tex + " " for piece in pieces if piece)
        return atom(f"{{{tex}}}", name)
    plain = name.isascii() or not any(unicodedata.category(c).startswith("L") for c in name)
    return atom(rf"\mathit{{{latex_text(name)}}}" if plain else rf"\textit{{{latex_text(name)}}}", name)


def symbol(name: str) -> Box:
    """mu_s as a letter with a subscript; any longer name as it is written."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))", name.lstrip("_"))
    if not match or (len(match[1]) > 1 and match[1] not in _LETTERS):
        return _word(name.lstrip("_"))
    base, index = _word(match[1]), _word(match[2] or match[3])
    low = index.text.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")) if index.text.isdigit() else f"_{index.text}"
    return atom(f"{base.tex}_{{{index.tex}}}", base.text + low, base.width + 0.75 * index.width + 0.1)


def decimal(text: str) -> Box:
    """A number given as text, such as -1.5e-18."""
    if text.lstrip("+-") == "inf":
        return atom(text.replace("inf", r"\infty"), text.replace("inf", "∞").replace("-", "−"))
    digits, _, exponent = text.partition("e")
    digits = digits.removesuffix(".0")
    if not exponent and (found := re.fullmatch(r"(-?[1-9])(\d*?)0{7,}", digits)):
        digits, exponent = f"{found[1]}.{found[2]}".removesuffix("."), str(len(digits) - len(found[1]))
    if not exponent or digits == "0":
        return atom(digits, digits.replace("-", "−"), 0.52 * len(digits) + 0.3)
    return atom(
        rf"{digits} \times 10^{{{int(exponent)}}}", f"{digits.replace('-', '−')}e{int(exponent)}", 0.52 * len(text) + 2
    )


def relation(left: Box, mark: str, right: Box) -> Box:
    return row(left, operator(*_RELATIONS[mark]), glue(right))


class Bracket(sp.Function):
    """A primitive, two limits that are yet to be put in, and perhaps their variable. It is only ever printed."""


class Named(sp.Symbol):
    """The name of an integral, which stands where the integral would."""

    @classmethod
    def of(cls, name: str) -> Expr:
        return trees.expr(sp.Symbol.__new__(cls, name))


class Typesetter:
    """`sign` knows the assumptions. With `values`, symbols print as those numbers or boxes.

    In a product, the `variables` follow the other symbols.
    """

    def __init__(
        self,
        sign: Callable[[Expr], int | None],
        values: Mapping[Expr, str | Box] | None = None,
        variables: Container[Expr] = (),
    ) -> None:
        self.sign, self.values, self.variables = sign, {} if values is None else values, variables

    def __call__(self, node: Basic) -> Box:
        node = sp.sympify(node)
        if isinstance(node, Relational):
            left, mark, right = comparison(node)
            return relation(self(left), mark, self(right))
        if isinstance(node, sp.Tuple | sp.And):
            return self.listed([fenced(self(part)) if isinstance(part, sp.Or) else self(part) for part in node.args])
        if isinstance(node, sp.Or):
            parts = [fenced(self(part)) if isinstance(part, sp.And) else self(part) for part in node.args]
            return self.listed(parts, atom(r"\text{ or }", " or ", 1.6))
        if not isinstance(node, Expr):
            return self.function(node)
        if node in self.values:
            return decimal(value) if isinstance(value := self.values[node], str) else value
        if isinstance(node, sp.Symbol):
            return symbol(node.name)
        if node in _CONSTANTS:
            return atom(*_CONSTANTS[node], width=0.9)
        if node.is_Float:
            return decimal(repr(float(node)))
        if node.is_Integer and abs(node) < 10**15:
            return decimal(str(node))
        if node.is_Integer or _is_long_decimal(node):
            return decimal(repr(float(node)) if abs(node) < 1e308 else str(sp.Float(node, 17)))
        if node.is_Add:
            if (number := _denominator(node)) != 1:
                return fraction(self(node * number), self(number), True)
            # SymPy orders terms by their values, for which it would integrate numerically.
            is_dear = any(own.is_number for own in node.atoms(sp.Integral))
            terms = sorted(operands(node), key=sp.default_sort_key) if is_dear else node.as_ordered_terms()
            return self.sum([self.signed(term) for term in terms])
        if node.is_Mul or node.is_Number or (isinstance(node, sp.Pow) and node.exp.is_number and node.exp < 0):
            return self.sum([self.signed(node)])
        if isinstance(node, sp.Pow):
            return self.power(node.base, node.exp)
        if isinstance(node, sp.Integral | sp.Sum | sp.Limit):
            return self.operation(node)
        if isinstance(node, sp.Piecewise):
            return self.cases(node)
        return self.function(node)

    def between(self, low: Expr, x: Expr, high: Expr) -> Box | None:
        """low ≤ x ≤ high, without an end that is infinite."""
        if low == -sp.oo:
            return None if high == sp.oo else relation(self(x), "<=", self(high))
        if high == sp.oo:
            return relation(self(x), ">", self(low))
        return relation(relation(self(low), "<=", self(x)), "<=", self(high))

    def listed(self, boxes: list[Box], mark: Box = COMMA) -> Box:
        return row(*[part for box in boxes for part in (box, mark)][:-1])

    def sum(self, terms: list[tuple[bool, Box]]) -> Box:
        first = next((term for term in terms if not term[0]), terms[0])
        terms.remove(first)
        start = row(MINUS, glue(first[1])) if first[0] else first[1]
        rest = [row(operator("-", "−") if minus else operator("+", "+"), glue(box)) for minus, box in terms]
        return row(start, *rest) if rest else start

    def signed(self, term: Expr) -> tuple[bool, Box]:
        """(whether it is subtracted, its size). Differences are turned so that they are positive."""
        unnamed = (own for own in sp.Mul.make_args(term) if isinstance(own, Special) and not own.notation)
        term = trees.exchanged(term, {own: plain for own in unnamed if (plain := own.written_out()) is not None})
        factors = sp.sift(
            sp.Mul.make_args(term), lambda factor: bool(factor.is_number and not factor.has(sp.Function, sp.Integral))
        )
        constant, pairs = sp.Mul(*factors[True]), []
        for factor in factors[False]:
            base, exponent = (factor, sp.S.One) if isinstance(factor, sp.exp) else factor.as_base_exp()
            if base.is_Add and exponent == 1:
                base, constant = base * _denominator(base), constant / _denominator(base)
            if base.is_Add and exponent.is_Integer and self.is_negative(base):
                base, constant = -base, constant * (-1) ** exponent
            pairs.append((base, exponent))
        minus = bool(constant.is_extended_negative)
        for index, (base, exponent) in enumerate(pairs):
            if minus and exponent == 1 and base.is_Add and self.is_mixed(base) and self.known_sign(base) is None:
                pairs[index], minus, constant = (-base, exponent), False, -constant
        return minus, self.quotient(abs(constant), pairs)

    def known_sign(self, node: Expr) -> int | None:
        return self.sign(node) if sp.count_ops(node) < 9 and not node.has(sp.Function, sp.Integral, sp.Sum) else None

    def is_negative(self, total: Expr) -> bool:
        return all(term.as_coeff_Mul()[0] < 0 for term in operands(total)) or self.known_sign(total) == -1

    def is_mixed(self, total: Expr) -> bool:
        return any(term.as_coeff_Mul()[0] < 0 for term in operands(total))

    def quotient(self, constant: Expr, pairs: list[tuple[Expr, Expr]]) -> Box:
        sides: tuple[list[Box], list[Box]] = ([], [])
        self.constant(constant, *sides)
        trailing = []
        for base, exponent in sorted(pairs, key=lambda pair: _place(pair[0], self.variables)):
            falls = exponent.could_extract_minus_sign()
            exponent = -exponent if falls else exponent
            if exponent == 1 and not falls and base.has(sp.Integral, sp.Sum, sp.Piecewise, Bracket, Named):
                trailing.append(fenced(self(base), "[", "]") if base.is_Add else self(base))
            elif exponent == 1 and base.is_Add:
                sides[falls].append(_Sum(**vars(self(base))))
            else:
                sides[falls].append(self.factor(base) if exponent == 1 else self.power(base, exponent))
        above, below = sides
        functions = [box for box in above if box.is_tall and not isinstance(box, _Sum)] if below else []
        above, trailing = ([box for box in above if not any(box is other for other in functions)], functions + trailing)
        if not below:
            return self.product(above + trailing, alone=False)
        is_sum = len(above) == 1 and isinstance(above[0], _Sum)
        return self.product([fraction(self.product(above), self.product(below), is_sum), *trailing])

    def constant(self, value: Expr, above: list[Box], below: list[Box]) -> None:
        for radicand in (2 * sp.pi, sp.pi, sp.S(2)):
            for side, power in ((below, 1), (above, -1)):
                rest = value * sp.sqrt(radicand) ** power
                if isinstance(rest, sp.Rational) and (
                    radicand != 2 or (rest.q == 1 if power == 1 and value < 1 else power == -1)
                ):
                    self.constant(rest, above, below)
                    side.append(root(self(radicand)))
                    return
        if _is_long_decimal(value) and sp.numer(value) > 1:
            above.append(self(value))
            return
        for side, part in zip((above, below), value.as_numer_denom(), strict=True):
            side += [self.factor(factor) for factor in sp.Mul.make_args(part) if factor != 1]

    def product(self, boxes: list[Box], alone: bool = True) -> Box:
        if len(boxes) < 2 and (alone or not boxes or not isinstance(boxes[0], _Sum)):
            return boxes[0] if boxes else atom("1")
        boxes = [fenced(box) if isinstance(box, _Sum) else box for box in boxes]
        spaced = boxes[:1]
        for box in boxes[1:]:
            numeric = box.text[:1].isdigit() or box.tex.startswith(r"\frac")
            spaced.append(row(atom(r"\cdot", "·", 0.8) if numeric else atom(r"\,", " ", 0.2), glue(box)))
        return row(*spaced)

    def factor(self, node: Expr) -> Box:
        box = self(node)
        return fenced(box) if node.is_Add or box.text.startswith("−") or r"\times" in box.tex and node.is_Atom else box

    def power(self, base: Expr, exponent: Expr) -> Box:
        if exponent == sp.S.Half:
            return root(self(base))
        if base.is_Add and exponent.is_even and self.is_negative(base):
            base = -base
        is_plain = base.is_Symbol or (base.is_Integer and base >= 0) or isinstance(base, sp.Abs) or base == sp.pi
        return raised(self.factor(base) if is_plain else fenced(self(base)), self.script(exponent))

    def script(self, node: Expr) -> Box:
        """A quotient in a script is set with a slash."""
        above, below = node.as_numer_denom()
        if below == 1 or node.is_Add:
            return self(node)
        return row(
            self.factor(above) if above.is_Add else self(above),
            atom("/"),
            self(below) if below.is_Atom else fenced(self(below)),
        )

    def function(self, node: Basic) -> Box:
        if isinstance(node, Special) and node.notation:
            return self.special(atom(node.notation.tex, node.notation.text), *node.shown())
        if isinstance(node, Special) and (plain := node.written_out()) is not None:
            return self(plain)
        if isinstance(node, Bracket):
            return self.bracket(*operands(node))
        if isinstance(node, sp.Abs):
            return fenced(self(node.args[0]), "|", "|")
        if isinstance(node, sp.factorial):
            (count,) = operands(node)
            return row(self.factor(count) if count.is_Atom else fenced(self(count)), atom("!", glued=True))
        if isinstance(node, sp.exp) and (exponent := self(node.args[0])).width < 7 and not exponent.is_tall:
            box = raised(atom("e"), exponent)
            return Box(box.tex, f"exp({exponent.text})", box.width)
        name = type(node).__name__
        return self.special(atom(*_FUNCTIONS.get(name, (rf"\operatorname{{{name}}}", name))), None, [node.args])

    def bracket(self, primitive: Expr, low: Expr, high: Expr, x: Expr | None = None) -> Box:
        inside, start, stop = self(primitive), self(low), self(high)
        start = start if x is None else row(self(x), atom("="), start)
        text, width = f"[{start.text}..{stop.text}]", 0.75 * max(start.width, stop.width)
        limits = atom(f"_{{{start.tex}}}^{{{stop.tex}}}", text, width, glued=True)
        box = fenced(inside, "[", "]")
        tex = box.tex if inside.is_tall else rf"\Bigl[{inside.tex}\Bigr]"
        return Box(tex + limits.tex, box.text + text, box.width + width + 0.4, (*box.parts, limits), True)

    def special(self, head: Box, subscript: Expr | None, groups: Sequence[Sequence[Basic]]) -> Box:
        if subscript is not None:
            low = self.script(subscript)
            head = atom(f"{head.tex}_{{{low.tex}}}", f"{head.text}[{low.text}]", 0.75 * low.width + 0.6)
        lists = [self.listed([self(argument) for argument in group]) for group in groups]
        return row(head, glue(fenced(self.listed(lists, SEMICOLON) if lists[1:] else lists[0])))

    def cases(self, node: sp.Piecewise) -> Box:
        """With the factors that all the cases share in front."""
        products = [set(sp.Mul.make_args(value)) for value, _ in trees.cases(node) if value != 0]
        common, rows = sp.Mul(*set.intersection(*products)) if products[1:] else sp.S.One, []
        for value, test in trees.cases(node):
            test = sp.simplify_logic(test, deep=False) if test.has(sp.Or) else test
            test = test.reversed if isinstance(test, sp.Gt | sp.Ge) else test
            words = (
                atom(r"\text{otherwise}", "otherwise", 4.4)
                if test == sp.true
                else row(atom(r"\text{if }", "if ", 1), glue(self(test)))
            )
            rows.append((self(value / common), words))
        return cases(rows) if common == 1 else row(self.factor(common), atom(r"\,", " ", 0.2), cases(rows))

    def operation(self, node: Expr) -> Box:
        if isinstance(node, sp.Limit):
            body, variable, point, _ = operands(node)
            under = row(self(variable), atom(r"\to", " → ", 1), self(point))
            head = atom(rf"\lim_{{{under.tex}}}", f"lim[{under.text}] ", max(1.7, 0.75 * under.width) + 0.3)
            return row(head, glue(self.factor(body) if body.is_Add else self(body)))
        body, variable, low, high = bound(nested(node) if isinstance(node, sp.Integral) else node)
        values = {key: value for key, value in self.values.items() if key != variable}
        own = Typesetter(self.sign, values, self.variables)
        x, start, stop = own(variable), self(low), self(high)
        inside = own(body)
        brackets = "[]" if inside.is_tall else "()"
        inside = glue(fenced(inside, *brackets) if body.is_Add or inside.text.startswith("−") else inside)
        if isinstance(node, sp.Sum):
            tex, text = rf"\sum_{{{x.tex}={start.tex}}}^{{{stop.tex}}}", f"Σ[{x.text} = {start.text}..{stop.text}] "
            return row(Box(tex, text, 1.9, is_tall=True), inside)
        width = 1.3 + 0.8 * max(start.width, stop.width)
        head = Box(rf"\int_{{{start.tex}}}^{{{stop.tex}}}", f"∫[{start.text}..{stop.text}] ", width, is_tall=True)
        return row(head, inside, atom(rf"\,\mathrm{{d}}{x.tex}", f" d{x.text}", x.width + 0.8, glued=True))


class _Sum(Box):
    """A sum that is a factor: it needs brackets unless it stands alone above or below a bar."""


def _is_long_decimal(value: Expr) -> bool:
    """Whether it reads better as a decimal than as a fraction."""
    return isinstance(value, sp.Rational) and value.q > 16 and bool(sp.Rational(repr(float(value))) == value)


def _denominator(total: Expr) -> Expr:
    """The number under every term of a short polynomial, as SymPy multiplies (x - 1)/5 out. Else 1."""
    below = {sp.denom(term.as_coeff_Mul()[0]) for term in operands(total)}
    return trees.expr(below.pop()) if len(total.args) < 4 and len(below) == 1 and total.is_polynomial() else sp.S.One


def _place(base: Expr, variables: Container[Expr]) -> tuple[int, bool, Expr]:
    rank = 0 if base.is_number else 1 if base.is_Symbol else 3 if base.is_Function else 2
    return rank, base in variables, sp.default_sort_key(base)
