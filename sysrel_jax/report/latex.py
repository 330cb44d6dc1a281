"""A table as LaTeX that needs no package, compiles whatever its names, and fits the page."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby, zip_longest

from sysrel_jax.errors import printable
from sysrel_jax.report.markup import PaperTable

#: A page of the article class at ``\footnotesize``: its width in digits, and the lines that leave room for a caption.
PAGE_WIDTH, PAGE_LINES = 78, 46
#: In digits: the space between two columns, and the most that the columns of labels take together.
_GAP, _LABELS = 2, 36
#: LaTeX can hold back only so many tables before it must print them.
_FLOATS = 12
#: The widths in digits of the characters that are not about as wide as a small letter or a capital.
_WIDTHS = {
    **dict.fromkeys(" .,:;()[]-_filjtrs", 0.8),
    **dict.fromkeys("0123456789", 1.0),
    **dict.fromkeys("MWmw%\u2014ÆŒ", 2.1),
}
_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*`"},  # they would join the line break before them, or a neighbour
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}",
    "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "\u0131": r"\i{}", "°": r"$^\circ$",
    "±": r"$\pm$", "\u00d7": r"$\times$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "∞": r"$\infty$",
    "²": "$^2$", "³": "$^3$", "\u2212": "$-$", "\u2013": r"\textendash{}", "\u2014": r"\textemdash{}",
    "\u2018": "{`}", "\u2019": "'", "\u201c": "{``}", "\u201d": "{''}", "\u00a0": "~", "\u00b5": r"$\mu$",
    **{
        letter: "$\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        letter: "$\\" + unicodedata.name(letter).split()[-1].title().replace("Lamda", "Lambda") + "$"
        for letter in "ΓΔΘΛΞΠΣΦΨΩ"
    },
}  # fmt: skip
#: The command for each of Unicode's combining accents.
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u", "\u0307": ".",
    "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d", "\u0327": "c",
}  # fmt: skip


def latex_text(text: str) -> str:
    """Text in ASCII. A character that LaTeX's own fonts lack is given by its code point, as ``[U+6CF5]``."""
    return re.sub("-(?=-)", "{-}", "".join(map(_character, _spelt(text))))


def _spelt(text: str) -> str:
    """Text that holds only the characters that LaTeX can set."""
    characters = unicodedata.normalize("NFC", printable(text))
    return "".join(one if _character(one).isascii() else f"[U+{ord(one):04X}]" for one in characters)


def _character(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if not (letter.isalpha() and all(mark in _ACCENTS for mark in marks)):
        return character
    for mark in marks:
        letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
    return letter


def as_latex(table: PaperTable) -> str:
    """One ``table`` environment, or several that repeat the labels and headers if one would not fit the page."""
    label_columns = list(zip(table.label_headers, *table.labels, strict=True))
    widths = _shared_out([max(map(_width, column)) for column in label_columns])
    labels = [[_wrapped(text, width) for text, width in zip(row, widths, strict=True)] for row in table.labels]
    corner = [_wrapped(text, width) for text, width in zip(table.label_headers, widths, strict=True)]
    room = PAGE_WIDTH - sum(width + _GAP for width in widths)

    tabulars = []
    for groups in _side_by_side(table, room):
        columns = [column for group in groups for column in group]
        titles = _titles(table, groups)
        names = [[latex_text(table.number_headers[column][1])] for column in columns]
        head = [" & ".join([*[""] * len(widths), line]) + r" \\" for line in titles] + _lines([*corner, *names])
        rows = [
            _lines([*own, *([re.sub(r"^-(?=[0-9])", "$-$", numbers[column])] for column in columns)])
            for own, numbers in zip(labels, table.numbers, strict=True)
        ]
        opening = rf"\begin{{tabular}}{{{'l' * len(widths)}{'r' * len(columns)}}}"
        for page in _packed([len(row) for row in rows], PAGE_LINES - len(head)):
            body = [line for row in page for line in rows[row]]
            tabulars.append([opening, r"\hline", *head, r"\hline", *body, r"\hline", r"\end{tabular}"])

    lines = []
    for number, tabular in enumerate(tabulars, 1):
        part = f" Part {number} of {len(tabulars)}." if len(tabulars) > 1 else ""
        caption = rf"\caption{{{latex_text(table.caption + part)}}}"
        style = r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"
        lines += [r"\begin{table}", caption, style, *tabular, r"\end{table}"]
        if number % _FLOATS == 0:
            lines.append(r"\clearpage")
    return "\n".join(lines) + "\n"


def _width(text: str) -> float:
    """The width of some text in digits, or a little more."""
    return sum(_WIDTHS.get(one, 1.12 if one.isascii() and one.islower() else 1.6) for one in _spelt(text))


def _shared_out(widths: list[float]) -> list[float]:
    """The widths of the columns of labels, with the widest narrowed until they fit together."""
    most = float(_LABELS)
    while most > 5 and sum(min(width, most) + _GAP for width in widths) > _LABELS:
        most -= 1
    return [min(width, most) for width in widths]


def _wrapped(text: str, width: float) -> list[str]:
    """Text as lines of LaTeX, broken at spaces, and within a word only if it has no room on a line of its own."""
    lines = [""]
    for word in re.findall(r" *[^ ]+", text):
        for piece in [word] if _width(word.strip()) <= width else word:
            if lines[-1] and _width(lines[-1] + piece) > width:
                lines.append("")
            lines[-1] = (lines[-1] + piece).lstrip(" ")
    return list(map(latex_text, lines))


def _column_width(table: PaperTable, column: int) -> float:
    return max(map(_width, [table.number_headers[column][1], *(row[column] for row in table.numbers)])) + _GAP


def _side_by_side(table: PaperTable, room: float) -> Iterator[list[list[int]]]:
    """For each table, its groups of columns of numbers. A group is divided only if it has no room on its own."""
    groups = []
    for _, own in groupby(range(len(table.number_headers)), lambda column: table.number_headers[column][0]):
        columns = list(own)
        runs = _packed([_column_width(table, column) for column in columns], room)
        groups += [[columns[i] for i in run] for run in runs]
    for run in _packed([sum(_column_width(table, column) for column in group) for group in groups], room):
        yield [groups[i] for i in run]


def _titles(table: PaperTable, groups: list[list[int]]) -> list[str]:
    """The lines that head some groups of columns; none if the groups have no names."""
    cells = [
        _wrapped(table.number_headers[group[0]][0], sum(_column_width(table, column) for column in group) - _GAP)
        for group in groups
    ]
    return [
        " & ".join(rf"\multicolumn{{{len(group)}}}{{c}}{{{text}}}" for group, text in zip(groups, line, strict=True))
        for line in zip_longest(*cells, fillvalue="")
        if any(line)
    ]


def _lines(cells: Sequence[Sequence[str]]) -> list[str]:
    """A row whose cells may have several lines each."""
    return [" & ".join(line) + r" \\" for line in zip_longest(*cells, fillvalue="")]


def _packed(sizes: Sequence[float], room: float) -> list[list[int]]:
    """The indices of some sizes in consecutive runs, each as long as has room and none empty."""
    runs: list[list[int]] = []
    left = 0.0
    for index, size in enumerate(sizes):
        if not runs or size > left:
            runs.append([])
            left = room
        runs[-1].append(index)
        left -= size
    return runs
