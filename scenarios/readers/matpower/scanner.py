"""A place in MATLAB source text from which the comments are gone."""

import re
from bisect import bisect_left

STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
QUOTED = rf"""(?<![\w)\]}}.'])(?:{STRING})"""  # straight after a value, a quote transposes it
CONTINUES = "\f"  # stands for the line break after "...", which counts as a line but does not end a row
_COMMENT = re.compile(rf"(?P<kept>{QUOTED})|(?P<more>\.\.\.).*|[%#].*")
_BLANKS = re.compile(r"[^\S\n]*")


class NotRead(Exception):
    """Says why the statement at hand is refused."""


class Scanner:
    def __init__(self, text: str) -> None:
        self.code = _without_comments(text)
        self.position = 0
        self._breaks = [match.start() for match in re.finditer(f"[\n{CONTINUES}]", self.code)]

    @property
    def line(self) -> int:
        return bisect_left(self._breaks, self.position) + 1

    @property
    def is_done(self) -> bool:
        return self.position >= len(self.code)

    def peek(self, pattern: str) -> re.Match[str] | None:
        return re.compile(pattern).match(self.code, self.position)

    def take(self, pattern: str, *, blanks: bool = True) -> re.Match[str] | None:
        """Move past the pattern if it comes next, by default after any blanks."""
        gap = _BLANKS.match(self.code, self.position) if blanks else None
        found = re.compile(pattern).match(self.code, gap.end() if gap else self.position)
        if found:
            self.position = found.end()
        return found

    def expect(self, pattern: str) -> re.Match[str]:
        if found := self.take(pattern):
            return found
        raise self.unexpected()

    def unexpected(self) -> NotRead:
        word = self.take(r"\w{1,40}|\S")
        return NotRead(f"`{word[0]}` is not understood here" if word else "the line ends too soon")

    def text_of_line(self, line: int) -> str:
        start = self._breaks[line - 2] + 1 if line > 1 else 0
        return " ".join(self.code[start : start + 200].split("\n")[0].split())[:80]


def _without_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.replace(CONTINUES, " ").replace("\u00a0", " ").split("\n"):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            line = ""
        elif "%" in line or "#" in line or "..." in line:
            line = _COMMENT.sub(lambda match: match["kept"] or (CONTINUES if match["more"] else ""), line)
        lines.append(line if line.endswith(CONTINUES) else f"{line}\n")
    return "".join(lines)
