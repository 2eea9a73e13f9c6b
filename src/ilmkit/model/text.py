"""Values as text: in a model file, and in a model's description."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping

from ilmkit.model.checks import number_text
from ilmkit.model.priors import Parameter, Prior


class Inline(dict[str, object]):
    """A table that is written on one line. Any other gets a heading."""


def toml_text(document: Mapping[str, object], comments: Mapping[str, str] | None = None) -> str:
    """Nested tables as TOML. A comment stands above the key or the heading that has its dotted path."""
    return "\n".join(_sections(document, (), comments or {}))


def comment_lines(text: str) -> str:
    """`text` as comments. Names from the data may hold control characters, which TOML forbids even here."""
    lines = ("".join(each if each.isprintable() else " " for each in line) for line in text.split("\n"))
    wrapped = (textwrap.wrap(line, 108, break_on_hyphens=False) or [""] for line in lines)
    return "".join(f"# {line}".rstrip() + "\n" for paragraph in wrapped for line in paragraph) if text else ""


def _sections(table: Mapping[str, object], path: tuple[str, ...], comments: Mapping[str, str]) -> Iterator[str]:
    def comment(*keys: str) -> str:
        return comment_lines(comments.get(".".join(keys), ""))

    below = {key: value for key, value in table.items() if isinstance(value, Mapping) and type(value) is not Inline}
    lines = [f"{comment(*path, key)}{_key(key)} = {_toml(value)}\n" for key, value in table.items() if key not in below]
    if lines:
        yield comment(*path) + (f"[{'.'.join(map(_key, path))}]\n" if path else "") + "".join(lines)
    for key, value in below.items():
        yield from _sections(value, (*path, key), comments)


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_key(key)} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number_text(value)
    # JSON's escapes are TOML's too, but only TOML forbids a bare DEL.
    return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")


def value_words(path: str, value: Parameter) -> str:
    """A fixed parameter's number, or an estimated one's name in brackets."""
    return f"[{path}]" if isinstance(value, Prior) else number_text(value)


def times(*factors: str) -> str:
    """A product, without its ones."""
    return " * ".join(factor for factor in factors if factor != "1") or "1"
