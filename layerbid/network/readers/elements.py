"""Parses XML with expat, because NetworkX's readers round decimals and name no line in errors."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from layerbid import limits
from layerbid.errors import InputError


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    text: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    def required(self, name: str) -> str:
        if name not in self.attributes:
            raise InputError(f"{self.place}: <{self.tag}> has no {name}")
        return self.attributes[name]

    def find(self, *path: str) -> list["Element"]:
        """Find the elements at this path of tags, in which `*` is any tag."""
        found = [self]
        for tag in path:
            found = [child for x in found for child in x.children if tag in (child.tag, "*")]
        return found

    def content(self) -> str:
        return "".join(self.text).strip()


def parse_xml(text: str) -> Element:
    parser = expat.ParserCreate()
    stack = [Element("", {}, "")]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, f"line {parser.CurrentLineNumber}")
        if len(stack) > limits.NESTING:
            raise InputError(
                f"{element.place}: nesting is past the limit of {limits.NESTING} levels"
            )
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(*_: object) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: entity declarations are not accepted")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].text.append(data)
    parser.EntityDeclHandler = refuse_entity
    try:
        # The text is decoded already, and expat refuses a declaration after blank lines.
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"line {error.lineno}: not valid XML: {cause}") from None
    return stack[0].children[0]
