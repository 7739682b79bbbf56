"""Finds dense forms of Python in the source.

`python -m tests.style.forms` lists the three forms that are barred, and `make lint` runs it.
With `--counts` it gives every form for 1,000 lines. Files or folders may be named in place of the source.
"""

import ast
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE = ("sarval_lab", "drivers", "sequences", "simulators")
ALSO_BARRED_IN = ("benchmarks", "examples")

PACKED = "several assignments on one line"
TIMES_TRUTH = "text or a list times a truth value"
NESTED = "nested conditional expressions"
CONDITIONAL = "conditional expression"
WALRUS = ":="
CHAIN = "chain such as a.b.c.d"
GLOSS = "docstring that opens with one field"
BARRED = (PACKED, TIMES_TRUTH, NESTED)
FORMS = (*BARRED, CONDITIONAL, WALRUS, CHAIN, GLOSS)

_TEXT_OR_LIST = (ast.JoinedStr, ast.List, ast.Tuple, ast.ListComp)
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def forms_in(code):
    """Each form in this code, with its line."""
    tree = ast.parse(code)
    inner_links = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and _is_packed(node):
            yield PACKED, node.lineno
        elif isinstance(node, ast.BinOp) and _is_times_truth(node):
            yield TIMES_TRUTH, node.lineno
        elif isinstance(node, ast.IfExp):
            yield CONDITIONAL, node.lineno
            if sum(isinstance(each, ast.IfExp) for each in ast.walk(node)) > 1:
                yield NESTED, node.lineno
        elif isinstance(node, ast.NamedExpr):
            yield WALRUS, node.lineno
        elif isinstance(node, ast.Attribute) and id(node) not in inner_links and _links(node) >= 3:
            yield CHAIN, node.lineno
        elif isinstance(node, _DOCUMENTED) and (ast.get_docstring(node) or "").startswith("`"):
            yield GLOSS, node.body[0].lineno


def _is_packed(assignment):
    """A swap is one thought, and so is unpacking one value."""
    target = assignment.targets[0]
    if not (isinstance(target, ast.Tuple) and isinstance(assignment.value, ast.Tuple)):
        return False
    return set(map(ast.unparse, target.elts)) != set(map(ast.unparse, assignment.value.elts))


def _is_times_truth(product):
    """Types are not known here. So text or a list may be multiplied only by what is plainly a count."""
    if not isinstance(product.op, ast.Mult):
        return False
    for one, other in ((product.left, product.right), (product.right, product.left)):
        if _is_truth(one):
            return True
        if _is_text_or_list(one) and not _is_count(other):
            return True
    return False


def _is_text_or_list(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, _TEXT_OR_LIST)


def _is_truth(node):
    if isinstance(node, ast.BoolOp):
        return all(map(_is_truth, node.values))
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    if isinstance(node, ast.Compare):
        return True
    name = _name(node)
    return name in ("bool", "any", "all", "isinstance") or name.lstrip("_").startswith(("is_", "has_", "can_"))


def _is_count(node):
    if isinstance(node, ast.Constant | ast.BinOp):
        return True
    name = _name(node)
    return name in ("len", "max", "min") or name.isupper() or name.endswith("count")


def _name(node):
    if isinstance(node, ast.Call):
        return _name(node.func)
    return getattr(node, "id", "") or getattr(node, "attr", "")


def _links(node):
    return 1 + _links(node.value) if isinstance(node, ast.Attribute) else 0


def _files(names):
    for name in names:
        path = ROOT / name
        yield from [path] if path.is_file() else sorted(path.rglob("*.py"))


def report(names):
    """The barred forms, one a line."""
    return [
        f"{path.relative_to(ROOT)}:{line}: {form}"
        for path in _files(names)
        for form, line in sorted(forms_in(path.read_text(encoding="utf-8")), key=lambda found: found[1])
        if form in BARRED
    ]


def counts(names):
    texts = [path.read_text(encoding="utf-8") for path in _files(names)]
    lines = sum(len(text.splitlines()) for text in texts)
    found = Counter(form for text in texts for form, _ in forms_in(text))
    rows = [f"{1000 * found[form] / lines:5.1f}  {form} ({found[form]})" for form in FORMS]
    return [f"For 1,000 of {lines:,} lines:", *rows]


def main(arguments):
    names = [each for each in arguments if each != "--counts"]
    if "--counts" in arguments:
        print(*counts(names or SOURCE), sep="\n")
        return 0
    found = report(names or (*SOURCE, *ALSO_BARRED_IN))
    print(*found, f"{len(found)} dense lines.", sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
