"""Any text as pdfLaTeX source."""

import unicodedata

from reportgen.report.document import Inline
from reportgen.report.plots import Drawing

_ESCAPES = {
    "\\": r"\textbackslash{}", "{": r"\{", "}": r"\}", "$": r"\$", "&": r"\&", "#": r"\#", "%": r"\%",
    "_": r"\_", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\char34{}", "`": r"\textasciigrave{}", "[": "{[}",
    "]": "{]}", "*": "{*}", "\u00a0": "~", "–": "--", "—": "---", "“": "``", "”": "''", "‘": "`", "’": "'",
    "…": r"\ldots{}", "†": r"\dag{}", "€": r"\texteuro{}", "\t": " ", "\n": " ",
}  # fmt: skip
_MATH = {
    "−": "-", "×": r"\times", "±": r"\pm", "∞": r"\infty", "∪": r"\cup", "≤": r"\leq", "≥": r"\geq",
    "≠": r"\neq", "≈": r"\approx", "∈": r"\in", "→": r"\rightarrow", "′": "'", "⁻": "^{-}",
    **{mark: f"^{{{digit}}}" for digit, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{mark: f"_{{{digit}}}" for digit, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA").lower()
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
}  # fmt: skip
_COMMANDS = {
    "em": "emph",
    "var": "textit",
    "strong": "textbf",
    "code": "texttt",
    "sub": "textsubscript",
    "sup": "textsuperscript",
}
_LATIN_WITHOUT_GLYPH = "ĦħĸĿŀŉŦŧſ"


class TexText:
    """Escapes text, and remembers the characters that pdfLaTeX has no font for."""

    def __init__(self) -> None:
        self.foreign: set[str] = set()

    def escape(self, text: str) -> str:
        pieces = []
        for character, following in zip(text, [*text[1:], ""], strict=False):
            if character in _MATH:
                pieces.append(rf"\ensuremath{{{_MATH[character]}}}")
                continue
            if character not in _ESCAPES and (ord(character) > 0x17F or character in _LATIN_WITHOUT_GLYPH):
                self.foreign.add(character)
            # An empty group keeps -- and '' from turning into a dash and a quotation mark.
            ligature = character == following and character in "-',"
            pieces.append(_ESCAPES.get(character, character) + "{}" * ligature)
        return "".join(pieces)

    def inline(self, runs: Inline) -> str:
        pieces = []
        for run in runs:
            text = self.escape(run.text)
            for style in sorted(run.styles):
                text = rf"\{_COMMANDS[style]}{{{text}}}"
            external = run.link and not run.link.startswith("#") and run.link != run.text
            pieces.append(rf"{text} (\texttt{{{self.escape(str(run.link))}}})" if external else text)
        return "".join(pieces)

    def glyph_files(self) -> dict[str, bytes]:
        """characters.tex, which prints each such character as a small picture, and those pictures."""
        codes = {f"{ord(character):04X}": character for character in sorted(self.foreign)}
        lines = [
            "% Characters that pdfLaTeX has no font for. Load this after graphicx to use the table fragments."
        ]
        lines += [
            rf"\DeclareUnicodeCharacter{{{code}}}{{\raisebox{{-0.3em}}{{\includegraphics[height=1.3em]{{figures/glyph-{code}.pdf}}}}}}"
            for code in codes
        ]
        pictures = {f"figures/glyph-{code}.pdf": _glyph(character) for code, character in codes.items()}
        return pictures | {"characters.tex": "\n".join([*lines, ""]).encode()}


def _glyph(character: str) -> bytes:
    """One em is 72 points here, and the baseline stands 0.3 em up."""
    width = 1.0 if unicodedata.east_asian_width(character) in "WF" else 0.8 if character.isupper() else 0.6
    drawing = Drawing(
        1.3, lambda figure: figure.text(0.5, 0.3 / 1.3, character, ha="center", fontsize=72), width
    )
    return drawing.save("pdf", transparent=True)
