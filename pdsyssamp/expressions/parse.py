"""From an expression's text to a tree that has only the allowed nodes."""

from __future__ import annotations

import ast
import re
from keyword import iskeyword
from typing import NamedTuple

from pdsyssamp.core.errors import show
from pdsyssamp.expressions.arithmetic import ARITHMETIC
from pdsyssamp.expressions.comparisons import TESTS

LONGEST = 10_000  # characters
DEEPEST = 200  # levels of the tree; evaluating it then stays well within Python's stack
METHODS = {"isna": 0, "notna": 0, "fillna": 1}  # with the number of their arguments
_ALLOWED = (
    "It may hold labels, numbers, quoted text, arithmetic, comparisons, in, and, or, not, abs(), "
    "isna(), notna() and fillna(). For anything else, add a column with assign()."
)
_INSTEAD = {
    "isin": "x in ['a', 'b']",
    "between": "1 <= x <= 5",
    "isnull": "x.isna()",
    "notnull": "x.notna()",
    "abs": "abs(x)",
}
_TOO_DEEP = "it is nested too deeply. Work out its parts as columns, with assign()."
_TOKEN = re.compile(
    r"""(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|`(?P<quoted>[^`]*)`"""
    r"|(?P<number>\d[\w.]*)|(?P<word>\w+)|(?P<other>\s|[&|#])"
)
# As in DataFrame.query, & and | bind like the words. Python would skip all that follows a #.
_REWRITTEN = {"&": " and ", "|": " or ", "#": "?"}
_STAND_IN = "_syssamp_"
_OPERATORS = (*ARITHMETIC, *TESTS, ast.In, ast.NotIn)
_LISTS = (ast.List, ast.Tuple, ast.Set)


class Unreadable(Exception):
    """The end of a sentence that says why some text is no expression."""


class Parsed(NamedTuple):
    """An expression, in whose tree each label that Python could not read has a stand-in."""

    tree: ast.expr
    spellings: list[str]  # of the stand-ins, as the user wrote them
    names: list[ast.Name]

    def label(self, name: ast.Name) -> str:
        return self.text(name).strip("`")

    def text(self, node: ast.expr) -> str:
        """A part of the expression, for a message."""
        if isinstance(node, ast.Name):
            written = node.id
        else:
            try:
                written = ast.unparse(node)
            except RecursionError:
                return "..."
        return re.sub(rf"\b{_STAND_IN}(\d+)\b", lambda x: self.spellings[int(x[1])], written)


def _as_python(text: str, spellings: list[str]) -> str:
    def rewritten(token: re.Match[str]) -> str:
        word = token["word"]
        # Python would normalise a name that is not ASCII, after which no column has it.
        is_odd = word and (not word.isascii() or word.startswith(_STAND_IN))
        if token["quoted"] is not None or is_odd:
            spellings.append(token[0])
            return f" {_STAND_IN}{len(spellings) - 1} "
        return _REWRITTEN.get(token[0], " ") if token["other"] else token[0]

    return _TOKEN.sub(rewritten, text).strip()


def _syntax_hint(source: str) -> str:
    bare = re.sub(r"""".*?"|'.*?'""", "", source)
    if re.search(r"(?<![=!<>])=(?!=)", bare):
        return "it has a single =. Compare with ==."
    if re.search(r"\b\d{4}-\d\d-\d\d\b", bare):
        return "it has a date without quotes. Write it as '2025-01-31'."
    if re.search(r"@\w", bare):
        return "it cannot read a variable with @. Put the value into the text, with an f-string."
    ours = ("and", "or", "not", "in", "is", "if", "else", "True", "False", "None")
    for word in re.findall(r"\w+", bare):
        if iskeyword(word) and word not in ours:
            return f"{word!r} is a word of Python's. If it is a label, write `{word}`."
    return "it cannot be read. Put a label that has spaces or signs in `backticks`."


def _operands(node: ast.expr, parsed: Parsed) -> list[ast.expr]:
    """The nodes that an allowed node is worked out from. Any other node is refused."""
    match node:
        case ast.Name() | ast.Constant(value=int() | float() | str()):
            return []
        case ast.BinOp(left, op, right) if isinstance(op, _OPERATORS):
            return [left, right]
        case ast.UnaryOp(operand=operand) | ast.Call(ast.Name("abs"), [operand], []):
            return [operand]
        case ast.BoolOp(values=values):
            return values
        case ast.Call(ast.Attribute(own, name), given, []) if METHODS.get(name) == len(given):
            return [own, *given]
        case ast.Compare(left, ops, others) if all(isinstance(op, _OPERATORS) for op in ops):
            found = [left, *others]
            if isinstance(ops[-1], ast.In | ast.NotIn) and isinstance(others[-1], _LISTS):
                return [*found[:-1], *others[-1].elts]
            return found
    hint = _ALLOWED
    if isinstance(node, _LISTS):
        hint = "A list goes after in, as in \"plan in ['a', 'b']\"."
        hint += "" if node.elts else " For blank lists, write \"('a' in uses).fillna(False)\"."
    elif (method := getattr(getattr(node, "func", None), "attr", None)) in _INSTEAD:
        hint = f"Write it as in {_INSTEAD[method]}."
    elif re.search(r"\bNone\b", parsed.text(node)):
        hint = "Test for a blank with isna() or notna()."
    raise Unreadable(f"it may not hold {show(parsed.text(node))}. {hint}")


def parse(text: str) -> Parsed:
    """Read the text, and check all of it before any of it is worked out."""
    if len(text) > LONGEST:
        raise Unreadable(
            f"it has {len(text):,} characters, and the limit is {LONGEST:,}. Work out its parts "
            "as columns, with assign()."
        )
    spellings: list[str] = []
    source = _as_python(text, spellings)
    try:
        parsed = Parsed(ast.parse(source, mode="eval").body, spellings, [])
    except (RecursionError, MemoryError):
        raise Unreadable(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        raise Unreadable(_TOO_DEEP if "too many" in str(error) else _syntax_hint(source)) from None
    level = [parsed.tree]
    for _ in range(DEEPEST):
        parsed.names.extend(node for node in level if isinstance(node, ast.Name))
        if not (level := [each for node in level for each in _operands(node, parsed)]):
            parsed.names.sort(key=lambda name: name.col_offset)
            return parsed
    raise Unreadable(_TOO_DEEP)
