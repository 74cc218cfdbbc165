"""What a command hands back: JSON on standard output, and word of a violation."""

import json
import re


class ViolationError(Exception):
    """The only way to exit with 1, so that no crash can be taken for a verdict."""


def print_json(data: object) -> None:
    """Print JSON in ASCII, so that it stays valid whatever the terminal's encoding."""
    from layerbid.files.documents import dump_json

    text = dump_json(data)
    print(re.sub(r"[^\x00-\x7f]", lambda char: json.dumps(char[0])[1:-1], text), end="")
