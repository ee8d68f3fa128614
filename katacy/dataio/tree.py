"""The tree of a game record, and its text as SGF."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from string import ascii_lowercase

from katacy.core.errors import KatacyError
from katacy.game.vertex import Vertex

Properties = Mapping[str, tuple[str, ...]]

_NODES_A_LINE = 12
_NAME = re.compile(r"[A-Z][A-Z0-9]*")
_ESCAPE = re.compile(r"\\(?:\n|(.))")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f]")


class Node:
    """A node, and through `children` all that follows it. The first child is the main line.

    `properties` holds values as SGF spells them, escapes included, since only a property's type
    tells what `\\:` means, and unknown ones must survive. Equal nodes may share that mapping, so
    change it through `set`.
    """

    __slots__ = ("children", "properties")

    def __init__(self, properties: Properties | None = None) -> None:
        self.properties: Properties = {} if properties is None else properties
        self.children: list[Node] = []

    def get(self, name: str) -> str | None:
        """The property's first value as plain text, or None if the node lacks it."""
        values = self.properties.get(name)
        return unescape(values[0]) if values else None

    def set(self, name: str, *texts: str) -> None:
        """Give the property these plain texts as its values. With none, remove it."""
        if not _NAME.fullmatch(name):
            raise KatacyError(f"{name[:40]!r} cannot name an SGF property: use capital letters")
        properties = {**self.properties, name: tuple(map(escape, texts))}
        if not texts:
            del properties[name]
        self.properties = properties

    def moves(self) -> list[tuple[str, str]]:
        """Each `B` or `W` with its value. A well-formed node has one at most."""
        names = filter(("B", "W").__contains__, self.properties)
        return [(name, value) for name in names for value in self.properties[name]]

    def add_child(self) -> "Node":
        """Append an empty node as the last variation, and return it."""
        self.children.append(Node())
        return self.children[-1]

    def main_line(self) -> Iterator["Node"]:
        """This node, its first child, that one's first child, and so on."""
        node = self
        yield node
        while node.children:
            node = node.children[0]
            yield node

    def with_own_main_line(self) -> "Node":
        """A copy whose main line may be changed. It shares the variations."""
        copies = []
        for node in self.main_line():
            copies.append(Node(node.properties))
            copies[-1].children = node.children.copy()
        for parent, child in pairwise(copies):
            parent.children[0] = child
        return copies[0]


def format_tree(root: Node) -> str:
    """The whole tree as SGF, to be saved as UTF-8, which its CA property will say."""
    parts = ["(", _format_node({**root.properties, "CA": ("UTF-8",)})]
    pending: list[Node | str] = [")\n", *_what_follows(root)]
    on_line = _NODES_A_LINE if len(root.children) == 1 else 0
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            parts.append(item)
            on_line = 0
            continue
        if on_line == _NODES_A_LINE:
            parts.append("\n")
            on_line = 0
        parts.append(_format_node(item.properties))
        on_line += 1
        pending += _what_follows(item)
    return "".join(parts)


def _what_follows(node: Node) -> list[Node | str]:
    """A node's children, in parentheses if there are several, reversed for use on a stack."""
    if len(node.children) == 1:
        return [node.children[0]]
    return [item for child in reversed(node.children) for item in (")", child, "\n(")]


def _format_node(properties: Properties) -> str:
    return ";" + "".join(f"{name}[{']['.join(values)}]" for name, values in properties.items())


def format_point(vertex: Vertex) -> str:
    """Two letters, or none for a pass."""
    return "".join(ascii_lowercase[coordinate] for coordinate in vertex or ())


def escape(text: str) -> str:
    """Plain text as a value. Control characters but tabs and line breaks become spaces."""
    text = _CONTROL.sub(" ", text.replace("\r\n", "\n").replace("\r", "\n"))
    return text.replace("\\", "\\\\").replace("]", "\\]")


def unescape(value: str) -> str:
    """A value as plain text, without its soft line breaks."""
    return _ESCAPE.sub(r"\1", value)
