"""The objects in an .RData or .rds file. They are parsed as data; nothing in them is run."""

import re
import warnings
from typing import Any

from ilmkit._errors import DataError

_WORKSPACE = re.compile(rb"RD[AXB][23]\r?\n")
_SINGLE_OBJECT = re.compile(rb"X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{5,6}\r?\n")


def is_r_file(content: bytes) -> bool:
    return bool(_WORKSPACE.match(content) or _SINGLE_OBJECT.match(content))


def read_r_objects(content: bytes, label: str) -> Any:
    """Lists become dicts or lists, data frames DataFrames, and matrices arrays."""
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of R classes with no Python twin, which come as plain lists
            parsed = rdata.parser.parse_data(content, extension=".rda" if _WORKSPACE.match(content) else ".rds")
            return rdata.conversion.convert(parsed)
    except Exception as error:  # the parser lets damage surface as any kind of error
        raise DataError(
            f"{label}: this R file is damaged, or holds an object that cannot be read ({type(error).__name__}). "
            "Save the data alone with saveRDS, or with write.csv."
        ) from None
