"""Derives the viper kernels from the text of the plain ones."""

import ast
from importlib.resources import files

_COMMUTATIVE = ast.Add | ast.Mult | ast.BitAnd | ast.BitOr | ast.BitXor


def derive(source: str | None = None) -> str:
    """The text of `sparsepulse_codec/kernels_viper.py`: each function of `source` under viper.

    `source` defaults to the installed kernels. What only plain Python needs is left out: the
    imports, the stand-in for `const`, and the aliases of the pointer types.
    """
    if source is None:
        source = files("sparsepulse_codec").joinpath("kernels.py").read_text(encoding="utf-8")
    lines = ["import micropython", "from micropython import const", 'KIND = "viper"']
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef):
            node.returns = None
            if ast.get_docstring(node):
                del node.body[0]
            _allot_registers(node)
            lines += ["@micropython.viper", ast.unparse(_NamesLast().visit(node))]
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):
            lines.append(ast.unparse(node))
    return "\n".join(lines) + "\n"


def _allot_registers(function: ast.FunctionDef) -> None:
    """Viper keeps only the first two parameters in registers, so hand their places on.

    They go to the variables that the function declares first, as in `total: int`.
    """
    declared = []
    while isinstance(first := function.body[0], ast.AnnAssign):
        declared.append(ast.unparse(first.target))
        del function.body[0]
    for name, parameter in zip(declared, function.args.args[1::-1], strict=False):
        function.body.insert(0, ast.parse(f"{parameter.arg} = {name}").body[0])
        parameter.arg = name


class _NamesLast(ast.NodeTransformer):
    """Writes `x += y * z` as `x = y * z + x`: viper would copy x aside while it works on y * z."""

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if not (isinstance(node.target, ast.Name) and isinstance(node.op, _COMMUTATIVE)):
            return node
        swapped = ast.BinOp(node.value, node.op, node.target)
        return ast.copy_location(ast.Assign([node.target], swapped), node)
