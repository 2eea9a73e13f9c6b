"""Why a model file is not valid TOML, in words that name the real cause."""

import re
import unicodedata

from ilmkit.model.checks import shown

_PLACE = re.compile(r"\(at line (\d+), column (\d+)\)")
# Each is a line that people write, and what to do about it.
_REMEDIES = (
    (r"\s*[^\s\"'#=\[]*:[^=]*=.*|.*[{,]\s*since:.*", 'A name with a colon goes in quotes, as in "since:12".'),
    (r"\s*[\w-]+( +|=)[\w -]*\w\s*=.*", 'A name with a space or an = goes in quotes, as in "type=dairy".'),
    (r"[^\"#\[]*=\s*[-+]?\d+,\d+.*", "Write a decimal point, not a comma."),
    (r"[^#]*=\s*[-+]?(\.\d+|\d+\.(?!\d)).*", "A number needs a digit on each side of its point, as in 0.5."),
    (r"[^#]*=\s*(True|False|TRUE|FALSE)\b.*", "Write true or false in lower case."),
    (r"[^#]*\{[^}]*", "A table in braces must end on the line where it starts."),
)


def odd_character(text: str) -> str | None:
    """Words for the first character that only looks like one of the keyboard's, or that cannot be seen."""
    for each in text:
        if each != "\t" and not " " <= each <= "~" and not each.isalnum():
            name = unicodedata.name(each, "control character" if each != "\0" else "NUL").lower()
            return f"the character U+{ord(each):04X} ({name})"
    return None


def explained(text: str, error: Exception) -> str:
    """The place, the cause and the remedy of an error that the TOML parser raised for `text`."""
    lines = text.replace("\r\n", "\n").split("\n")
    place = _PLACE.search(str(error))
    number = int(place[1]) if place else len(text.replace("\r\n", "\n").rstrip("\n").split("\n"))
    line = lines[number - 1]
    # The parser stops at an odd character, at the start of the value that it spoils, or past a curly closing quote.
    odd = odd_character(line[int(place[2]) - 1 if place else 0 :].split("#")[0])
    odd = odd or odd_character(re.sub(r'"[^"]*"|#.*', "", line))
    if odd:
        return (
            f"line {number} holds {odd}, which TOML does not allow there. Word processors and web pages put such "
            "characters in. Type the line again in a plain text editor."
        )
    if re.search("overwrite|twice|Duplicate|redefine", str(error)):
        remedy = "This name is given twice. Keep one."
    else:
        found = (remedy for pattern, remedy in _REMEDIES if re.fullmatch(pattern, line[:300]))
        remedy = next(found, 'Text and priors go in quotes, as in beta = "gamma(1, 0.01)".')
    return f"is not valid TOML ({error}). Line {number} is {shown(line)}. {remedy}"
