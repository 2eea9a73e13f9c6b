"""A model file that explains itself."""

import hashlib
from collections import defaultdict

from ilmkit.automatic.draft import Note, rounded
from ilmkit.automatic.outline import Outline
from ilmkit.model.model import Model
from ilmkit.model.text import comment_lines, toml_text

_HEAD = """\
The model that ilmkit analyse fitted. To change it, edit this file and run the command again with --model and this \
file's path, in place of any --compartments, --covariate, --period and --test.

A number fixes a parameter, and a prior in quotes estimates it. "plausible(2, 8)" says that you are 95% sure that it \
lies between 2 and 8. For a probability use "beta(a, b)", whose mean is a / (a + b). Lengths of time are in {unit}, \
and rates are per that unit.
"""
_MARK = "# Unedited if this is its checksum: "


def commented(model: Model, notes: list[Note], outline: Outline) -> str:
    """Each note stands beside its part of the model or, if the file does not list that part, at the end."""
    entries, beside, general = model._entries(), defaultdict(list), []
    for note in notes:
        head, _, rest = note.path.partition(".")
        part = entries.get(head)
        if part and (not rest or (isinstance(part, dict) and rest in part)):
            beside[note.path].append(note.text)
        else:
            general.append(f"\n{note.text}")
    blocks = [
        comment_lines(_HEAD.format(unit=outline.time_unit.replace("time units", "the data's unit")).rstrip()),
        toml_text(entries, {path: " ".join(texts) for path, texts in beside.items()}),
        comment_lines("\n".join(["Also assumed:", *general])) if general else "",
        _examples(model, outline),
    ]
    text = "\n".join(filter(None, blocks)) + "\n"
    return f"{text}{_MARK}{_checksum(text)}\n"


def _examples(model: Model, outline: Outline) -> str:
    rate, every = 0.1 / (len(outline.population) * outline.span), float(f"{outline.span / 10:.1g}")
    spark = f'spark = "plausible({rounded(rate):.1g}, {rounded(1000 * rate):.1g})"  # infection from outside'
    lines = [
        "To add a part, remove the # before it. These go at the top of the file, below the compartments:",
        *([spark] if model.spark == 0 else []),
        *(["reporting = 0.8  # the share of infections that are recorded"] if model.reporting == 1 else []),
        *(['reinfection_effect = "plausible(0.1, 2)"'] if model.reinfects and model.reinfection_effect == 1 else []),
        "These can stay here:",
        *([] if model.transmissibility else ["[transmissibility]", 'COLUMN = { ratio = "plausible(0.1, 10)" }']),
        *([] if model.trend else ["[trend]", f"every = {every:g}", 'sd = "halfnormal(0.3)"']),
    ]
    return comment_lines("\n".join(lines))


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:8]


def is_unedited(text: str) -> bool:
    body, _, checksum = text.rpartition(_MARK)
    return checksum.strip() == _checksum(body)
