"""The rules of plain code that ruff cannot hold. `python tests/test_style.py PATH...` lists what breaks them."""

import ast
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
SEQUENCES = (ast.List, ast.Tuple, ast.ListComp, ast.JoinedStr)
EMPTY_NAMES = {"own", "found"}
GREATEST_SHARE_OF_A_NAME = 0.03


def python_files(*paths):
    files = []
    for path in paths:
        files += sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return files


def assigned_names(tree):
    return [node for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]


def empty_names(tree):
    for node in assigned_names(tree):
        if node.id in EMPTY_NAMES:
            yield node.lineno, f"`{node.id}` does not say what it holds"
    for node in ast.walk(tree):
        if isinstance(node, ast.arg) and node.arg in EMPTY_NAMES:
            yield node.lineno, f"`{node.arg}` does not say what it holds"


def is_sequence(node):
    return isinstance(node, SEQUENCES) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


def is_truth_value(node):
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    return isinstance(node, ast.Compare | ast.BoolOp)


def is_call_of_bool(node):
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id == "bool"


def products_with_truth(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            for one, other in ((node.left, node.right), (node.right, node.left)):
                if is_call_of_bool(other) or (is_sequence(one) and is_truth_value(other)):
                    yield node.lineno, "a product with a truth value hides an `if`"


def nested_comprehensions(tree):
    for node in ast.walk(tree):
        if isinstance(node, COMPREHENSIONS):
            loops = sum(isinstance(part, ast.comprehension) for part in ast.walk(node))
            if loops > 1:
                yield node.lineno, "a comprehension has more than one loop"


def shadowing_comprehensions(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.comprehension):
            targets = {name.id for name in assigned_names(node.target)}
            if any(isinstance(part, ast.Name) and part.id in targets for part in ast.walk(node.iter)):
                yield node.target.lineno, "a comprehension reuses the name of what it loops over"


RULES = (empty_names, products_with_truth, nested_comprehensions, shadowing_comprehensions)


def breaches(files):
    lines = []
    for file in files:
        tree = ast.parse(file.read_text(encoding="utf-8"))
        for rule in RULES:
            lines += [f"{file}:{line}: {cause}" for line, cause in rule(tree)]
    return lines


@pytest.mark.parametrize(
    ("rule", "code"),
    [
        (empty_names, "names = [own.name for own in layers]"),
        (products_with_truth, "notes = ['wet'] * (depth > 0)"),
        (products_with_truth, "notes = alone * bool(failure)"),
        (nested_comprehensions, "cells = [cell for row in rows for cell in row]"),
        (shadowing_comprehensions, "names = [layer.name for layer in layer.parts]"),
    ],
)
def test_each_rule_finds_its_fault(rule, code):
    assert list(rule(ast.parse(code)))


@pytest.mark.parametrize("folder", ["src", "tests", "benchmarks", "docs", "data"])
def test_the_code_keeps_the_rules(folder):
    assert breaches(python_files(ROOT / folder)) == []


def test_no_name_stands_for_everything():
    counts = Counter()
    for file in python_files(ROOT / "src"):
        counts.update(node.id for node in assigned_names(ast.parse(file.read_text(encoding="utf-8"))))
    name, count = counts.most_common(1)[0]
    assert count <= GREATEST_SHARE_OF_A_NAME * counts.total(), name


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for file in python_files(ROOT / "src"):
        for node in ast.parse(file.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(file.name)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


if __name__ == "__main__":
    print("\n".join(breaches(python_files(*map(Path, sys.argv[1:])))))
