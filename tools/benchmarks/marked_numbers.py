"""Finding the numbers on the default path of calibration and decoding, and how each is marked.

A number is marked by a comment on its constant or recipe key, or just above it, that begins with
`derived:`, `tuned on DATA:` or `tuned by eye:`.
"""

import ast
import math
import re
import tokenize
from dataclasses import dataclass
from itertools import chain, takewhile

STAGES = ("decoding", "electrodes", "features", "model")
FOLDERS = ("calibration", *(f"onlinebci/{stage}" for stage in STAGES))
RECIPES = ("calibration/recipes/classes.toml", "calibration/recipes/trajectory.toml")
# What only shows results, and what only other recipes or options run. A new file counts at once.
OFF_THE_PATH = re.compile(
    r"/(cli|jobs|report)/|families/(?!band_power|covariance|mean)|decoding/resampling"
    r"|/(bayes|classifier|classifiers|csp|delay|delays|fast_bayes|fast_svm|given|plain|qpfs|selectors)\.py"
)
_MARK = re.compile(r"#\s*(derived|tuned)( on [^:]+| by eye)?:.*")
_PLAIN = (0, 0.5, 1, 2, 60, 100, 1000)  # in a formula, or a change of unit
_LAYOUT_KEYWORDS = ("axis", "axes", "ge", "le", "gt", "lt", "limit")
_LAYOUT_CALLS = ("round", "reshape", "listing", "transpose", "range")


@dataclass(frozen=True)
class Number:
    """`name` is its constant, recipe key or function. `spans` has (line, start, stop) in bytes."""

    path: str
    name: str
    kind: str
    comment: str
    spans: tuple[tuple[int, int, int], ...]
    values: tuple[float, ...]

    @property
    def label(self):
        return f"{self.path}:{self.name}"

    @property
    def part(self):
        folders = self.path.split("/")[:-1]
        return "/".join(folders[:2])


def numbers_of(root):
    """Every number under the checkout `root` that is marked, or else is not trivial."""
    sources = sorted(path for folder in FOLDERS for path in (root / folder).rglob("*.py"))
    for path in [*sources, *(root / recipe for recipe in RECIPES)]:
        name = path.relative_to(root).as_posix()
        if path.exists() and not OFF_THE_PATH.search(name):
            find = _in_recipe if path.suffix == ".toml" else _in_module
            yield from find(name, path.read_text(encoding="utf-8").splitlines(keepends=True))


def scaled(number, value, factor):
    """A count stays whole. A share above a half has its odds scaled, so that it stays below 1."""
    if isinstance(value, int):
        return max(round(value * factor), 1) if value else 0
    if 0.5 < value < 1 and not re.search(r"\b(seconds|Hz)\b", number.comment):
        return factor * value / (factor * value + 1 - value)
    return value * factor


def with_scaled(text, numbers, factor):
    """The text of a file, with these of its `numbers` scaled."""
    lines = text.encode().splitlines(keepends=True)
    edits = [
        (span, scaled(number, value, factor))
        for number in numbers
        for span, value in zip(number.spans, number.values, strict=True)
    ]
    for (line, start, stop), value in sorted(edits, reverse=True):
        lines[line - 1] = lines[line - 1][:start] + repr(value).encode() + lines[line - 1][stop:]
    return b"".join(lines).decode()


def _mark(lines, comments, first, last):
    """The kind and the comment of the statement on these lines, which count from 1."""
    above = takewhile(lambda n: lines[n - 1].lstrip().startswith("#"), range(first - 1, 0, -1))
    for line in [*range(first, last + 1), *above]:
        if found := _MARK.match(comments.get(line, "")):
            return found[1], found[0].lstrip("# ")
    return "unmarked", ""


def _in_module(path, lines):
    tokens = tokenize.generate_tokens(iter(lines).__next__)
    comments = {each.start[0]: each.string for each in tokens if each.type == tokenize.COMMENT}
    body = ast.parse("".join(lines)).body
    for statement in chain(*(s.body if isinstance(s, ast.ClassDef) else [s] for s in body)):
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            kind, comment = _mark(lines, comments, statement.lineno, statement.end_lineno)
            target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            parts = [(target, statement.value)]
            if isinstance(target, ast.Tuple) and isinstance(statement.value, ast.Tuple):
                parts = zip(target.elts, statement.value.elts, strict=True)
            for name, value in parts:
                found = list(_literals(value))
                kept = [each for each in found if not _trivial(each.value, named=True)]
                if kind != "unmarked":
                    kept = kept or [each for each in found if each.value]
                yield from _numbers(path, ast.unparse(name), kind, comment, kept)
        elif name := getattr(statement, "name", ""):
            kept = [each for each in _literals(statement) if not _trivial(each.value, named=False)]
            yield from _numbers(path, f"{name}()", "unmarked", "", kept)


def _numbers(path, name, kind, comment, literals):
    for index, node in enumerate(literals):
        span = node.lineno, node.col_offset, node.end_col_offset
        own = f"{name}.{index}" if len(literals) > 1 else name
        yield Number(path, own, kind, comment, (span,), (node.value,))


def _literals(node):
    """The numeric literals under `node`, without indices, shapes, exponents and digits shown."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        yield node
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Subscript):
        children = [node.value]
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow | ast.LShift):
        children = [] if isinstance(node.left, ast.Constant) else [node.left]
    elif isinstance(node, ast.keyword) and node.arg in _LAYOUT_KEYWORDS:
        children = []
    elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_LAYOUT_CALLS):
        children = [child for child in children if not isinstance(child, ast.Constant)]
    for child in children:
        yield from _literals(child)


def _trivial(value, named):
    """Whether it is part of a formula, a numerical floor or a memory cap, by its size alone."""
    is_cap = value >= 1e5 or (value >= 256 and math.log2(value).is_integer())
    in_formula = value == 1 and isinstance(value, int) if named else value in _PLAIN
    return value <= 1e-4 or is_cap or in_formula


def _in_recipe(path, lines):
    """A key is one number, and so is each band."""
    comments = {n: line[line.index("#") :] for n, line in enumerate(lines, 1) if "#" in line}
    tables = []
    for n, line in enumerate(lines, 1):
        code = re.sub(r'"[^"]*"', lambda text: " " * len(text[0]), line.partition("#")[0])
        key, _, value = code.partition(" = ")
        if not value:
            tables += re.findall(r"^\[+([\w.]+)", code)
            continue
        groups = list(re.finditer(r"\[[^][]*\]|(?<= )[\d.]+", code))
        for index, group in enumerate(groups):
            found = list(re.compile(r"[\d.]+").finditer(code, *group.span()))
            table = tables[-1] + (str(tables.count("features")) if tables[-1] == "features" else "")
            yield Number(
                path,
                f"{table}.{key}.{index}" if len(groups) > 1 else f"{table}.{key}",
                *_mark(lines, comments, n, n),
                tuple((n, *each.span()) for each in found),
                tuple(ast.literal_eval(each[0]) for each in found),
            )
