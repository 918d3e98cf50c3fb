"""The statements of a .m file. Assignments are worked out here, and nothing in the file is ever executed.

Any other statement is refused, because it could change the tables and only MATLAB can run it.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.allowance import Allowance
from repmarket.scenarios.readers.matpower import matrices
from repmarket.scenarios.readers.matpower.constants import DCLINE, INDEXES
from repmarket.scenarios.readers.matpower.expressions import NAME, Evaluator, Value
from repmarket.scenarios.readers.matpower.fields import Field, Struct, find_struct
from repmarket.scenarios.readers.matpower.scanner import QUOTED, NotRead, Scanner

_GAP = r"[\s;,]*"
_STOP = r"(?=[;,\n]|\Z)"
_HEADER = r"function\b(?:\s*+\[?(?P<outputs>[\w, \t\f]++)\]?[ \t\f]*=)?"
_HEADER += r"(?:[^\n=;,]*(?=\n)|[ \t\f]*[^\s(]*[ \t]*(\([\w, \t~]*\))?)"  # exporters put any file name here, or none
_LAST_WORDS = r"(end|endfunction|return)\b[\s;]*((end|endfunction)\b[\s;]*)?\Z"
_BLOCK_WORDS = "if|else|elseif|for|parfor|while|switch|try|function|do|unwind_protect|spmd"
_VERSION_1 = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")


def read_script(path: Path, text: str) -> Struct:
    source = Scanner(text)
    source.take(_GAP)
    header = source.take(_HEADER)
    outputs = re.findall(r"\w+", header["outputs"] or "") if header else []
    if not re.search(r"\bbus\b|\w\.\w+\s*=", source.code) and len(outputs) < 2:
        return find_struct(path, {}, *outputs)
    script = _Script(source, Allowance(path, len(text)))
    try:
        variables = script.variables()
    except NotRead as error:
        line = min(source.line, source.code.count("\n") + source.code.count("\f"))
        raise InputError(
            f"{path}: line {line}: this MATLAB code is not supported: `{source.text_of_line(line)}`: {error}."
            " If MATPOWER can load the case, write it anew with savecase"
        ) from None
    if len(outputs) < 2:
        return find_struct(path, variables, outputs[0] if outputs else None, is_script=True)
    # MATPOWER takes a version 1 function's results by position, whatever their names.
    names = [*_VERSION_1[: 6 if len(outputs) >= 6 else 4]]
    named = zip([*names, *outputs[len(names) :]], outputs, strict=False)
    return Struct(path, "", {name: variables[output] for name, output in named if output in variables})


class _Script:
    def __init__(self, source: Scanner, allowance: Allowance) -> None:
        self._source, self._values = source, Evaluator(source, allowance)
        self._written: dict[str, Field] = {}  # where each variable was set, for messages
        self._open_blocks = 0

    def variables(self) -> dict[str, Field]:
        source = self._source
        while source.take(_GAP) and not source.is_done:
            self._statement()
            source.expect(_STOP)
        if self._open_blocks:
            raise NotRead("an `if` has no `end`")
        return {name: self._field(name, value) for name, value in self._values.variables.items()}

    def _statement(self) -> None:
        source, line = self._source, self._source.line
        if self._open_blocks and source.take(r"end(if)?\b"):
            self._open_blocks -= 1
        elif source.take(_LAST_WORDS):
            pass
        elif source.take(r"if\b"):
            self._if()
        elif source.take(r"define_constants\b(\(\))?"):
            for constants in INDEXES.values():
                self._define(constants, line)
        elif found := source.take(rf"(\w+|\[[\w,~ \t\f]+\])\s*=\s*({'|'.join(INDEXES)})\b(\(\))?"):
            names, numbers = re.findall(r"\w+|~", found[1]), INDEXES[found[2]].values()
            if len(names) > len(numbers):
                raise NotRead(f"{found[2]} gives only {len(numbers)} values")
            self._define(dict(zip(names, numbers, strict=False)), line)
        elif found := source.take(r"(\w+)\s*=\s*idx_dcline\b(\(\))?"):
            self._define({f"{found[1]}.{name}": number for name, number in DCLINE.items()}, line)
        elif found := source.take(rf"(\w+)\s*=\s*struct\b(\(\))?[ \t]*{_STOP}"):
            self._set(found[1], Field([]), line)
        elif found := source.take(rf"({NAME})\s*=(?!=)\s*"):
            self._assign(found[1], line)
        else:
            self._assign_part(source.expect(NAME)[0])

    def _assign(self, name: str, line: int) -> None:
        start, value = self._source.position, self._values.expression()
        earlier, code = self._values.variables.get(name), self._source.code[start : self._source.position]
        is_filled = earlier is not None and len(earlier.rows if isinstance(earlier, Field) else earlier)
        if "." in name and is_filled and not re.search(r"(?<![\w.'])[A-Za-z]", code.replace("Inf", "")):
            raise NotRead(f"{name} is set a second time, so the first has no effect; keep one")
        self._set(name, value, line)

    def _assign_part(self, name: str) -> None:
        source, values = self._source, self._values
        matrix = values.variable(name)
        source.expect(r"\(")
        subscripts = values.subscripts(matrix)
        source.expect("=(?!=)")
        if source.take(rf"\[\s*\][ \t]*{_STOP}"):
            changed = matrices.without_part(matrix, subscripts)
        else:
            changed = matrices.with_part(matrix, subscripts, values.matrix(values.expression()))
        values.variables[name] = values.counted(changed)
        if len(changed) != len(matrix):
            self._written[name] = replace(self._written[name], lines=None)

    def _if(self) -> None:
        """A block without `else`, such as the one by which a case offers a variant of itself."""
        condition = self._values.matrix(self._values.expression())
        if np.isnan(condition).any():
            raise NotRead("the condition is NaN")
        if condition.size and condition.all():
            self._open_blocks += 1
            return
        self._source.expect(_STOP)
        depth, words = 0, rf"(?s).*?({QUOTED}|[(\[{{)\]}}]|(?<![\w.])(?:end|endif|{_BLOCK_WORDS})\b)"
        while found := self._source.take(words):
            depth += (found[1] in "([{") - (found[1] in ")]}")
            if found[1] in ("end", "endif") and not depth:
                return
            if re.fullmatch(_BLOCK_WORDS, found[1]):
                raise NotRead(f"`{found[1]}` inside an `if` is not read")
        raise NotRead("an `if` has no `end`")

    def _define(self, constants: dict[str, int], line: int) -> None:
        for name, number in constants.items():
            self._set(name, matrices.scalar(number), line)

    def _set(self, name: str, value: Value, line: int) -> None:
        if self._written.get(f"{name}."):
            raise NotRead(f"it replaces the whole struct {name}")
        for dot in re.finditer(r"\.", name):
            self._written[name[: dot.end()]] = Field([], line)
        if not isinstance(value, Field):
            self._values.counted(value)
        self._values.variables[name] = value
        self._written[name] = Field([], line, value.lines if isinstance(value, Field) else None)

    def _field(self, name: str, value: Value) -> Field:
        written = self._written[name]
        numbers = value if isinstance(value, Field) else value.astype(float, copy=False)
        return replace(written, rows=self._values.listed(numbers, f"line {written.line}: {name}"))
