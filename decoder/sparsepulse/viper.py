"""Derives the viper kernels from the text of the plain ones."""

import ast
from importlib.resources import files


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
            lines += ["@micropython.viper", ast.unparse(node)]
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Call):
            lines.append(ast.unparse(node))
    return "\n".join(lines) + "\n"
