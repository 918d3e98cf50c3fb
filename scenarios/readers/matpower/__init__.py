"""A MATPOWER case, as its `caseformat` describes it, from a .m or a .mat file."""

from pathlib import Path

from repmarket.scenarios.readers.case import Case, CaseOptions
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.matpower.casefile import CaseFile
from repmarket.scenarios.readers.matpower.fields import find_struct
from repmarket.scenarios.readers.matpower.matfile import read_variables
from repmarket.scenarios.readers.matpower.mfile import read_script


def read_matpower(inputs: Inputs, path: Path, options: CaseOptions) -> Case:
    if path.suffix.lower() == ".mat":
        struct = find_struct(path, read_variables(path, inputs.content(path)))
    else:
        struct = read_script(path, inputs.text(path))
    return CaseFile(struct, options, inputs.note).case()
