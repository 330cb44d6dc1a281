"""The named gates, events and parameters in a model's files, and the scopes in which their names hold."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from defusedxml import ElementTree

from sysrel_jax import limits
from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.files import read_bytes
from sysrel_jax.io.open_psa.common_causes import CommonCause, read_common_cause
from sysrel_jax.io.open_psa.elements import Definition, arguments

_KINDS = ("gate", "basic-event", "house-event", "parameter")
_CONTAINERS = ("define-fault-tree", "define-component")
#: Each with its remedy.
_UNSUPPORTED = {
    "define-substitution": "Write its effect into the gates.",
    "define-alignment": "Solve each phase as a model of its own, with its house events set.",
}


class Definitions:
    """Everything that some files, and those that they include, define. Gates and events share their names."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self.private_events: dict[str, str] = {}
        self.containers: set[str] = set()
        self.common_causes: list[CommonCause] = []
        self.files: list[Path] = []
        self.notes: list[str] = []
        self._by_path: dict[tuple[bool, str], Definition] = {}
        self._seen: dict[str, tuple[str, ...]] = {}
        for path in paths:
            self._read(path, (), private=False, depth=0)

    def find(self, name: str, user: Definition, parameter: bool = False) -> Definition | None:
        """What a name means inside ``user``: a definition in the nearest container around it, or a public one."""
        for depth in range(len(user.scope), 0, -1):
            if found := self._by_path.get((parameter, ".".join((*user.scope[:depth], name)))):
                return found
        return (self.parameters if parameter else self.events).get(name) or self._by_path.get((parameter, name))

    def _read(self, path: Path, scope: tuple[str, ...], private: bool, depth: int) -> None:
        content = read_bytes(path, limits.MODEL_BYTES)
        if (real := os.path.realpath(path)) in self._seen:
            if self._seen[real] != scope:
                raise InputError(f"{path}: the file is included in two containers. Include it once, at the top.")
            return
        if len(self.files) == limits.TREE_FILES:
            raise InputError(f"{path}: a model has at most {limits.TREE_FILES:,} files. Join some.")
        self._seen[real] = scope
        self.files.append(path)
        try:
            root = ElementTree.fromstring(content)
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise InputError(f"{path}: this is not plain, well-formed XML ({error}). Export the tree again.") from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        self._visit(root, path, scope, private, depth)

    def _visit(self, element: Any, path: Path, scope: tuple[str, ...], private: bool, depth: int) -> None:
        tag, name = element.tag, element.get("name", "")
        private = element.get("role", "private" if private else "public") == "private"
        if depth > limits.NESTING:
            raise InputError(f"{path}: containers and files are nested more than {limits.NESTING} deep. Flatten them.")
        if tag in _UNSUPPORTED:
            raise InputError(
                f"{path}: <{tag}> is not supported, and leaving it out would change the result. {_UNSUPPORTED[tag]}"
            )
        if tag == "include":
            target = path.parent / (element.get("file") or element.get("href") or "")
            if element.get("xpointer") or not os.path.isfile(target):  # noqa: PTH113 (is_file raises on a long name)
                raise InputError(
                    f"{path}: <include> must name a whole file, and {quote(target, 200)} is none. Correct it."
                )
            self._read(target, scope, private, depth + 1)
        elif tag.startswith("define-") and (kind := tag.removeprefix("define-")) in _KINDS:
            if "value" in element.attrib:
                raise InputError(
                    f"{path}: <{tag}> {quote(name)} has a value attribute, which the format lacks. Move it to a "
                    "<float> or <constant> inside."
                )
            full = ".".join((*scope, name))
            self._add(
                Definition(kind, full if private else name, scope, arguments(element), element.get("unit"), path),
                name,
                full,
            )
        elif tag == "define-CCF-group":
            prefix = "".join(f"{container}." for container in scope)
            group = Definition("common-cause-group", prefix + name if private else name, scope, [], None, path)
            if not name or any(other.definition.name == group.name for other in self.common_causes):
                raise group.error("has a name that is empty or used twice. Rename it.")
            self.common_causes.append(found := read_common_cause(element, group, prefix if private else ""))
            for member in found.members:
                own = member.removeprefix(prefix) if private else member
                if member in self.events:
                    raise group.error(
                        f"has the member {quote(member)}, which is defined elsewhere or is in another group. A group "
                        "defines its members: remove the other definition, or join the groups."
                    )
                self._add(found.definition._replace(kind="basic-event", name=member), own, prefix + own)
        elif tag == "define-event-tree":
            self.notes.append(f"The event tree {quote(name)} was left out: only fault trees are solved.")
        else:
            if tag in _CONTAINERS and name:
                scope = (*scope, name)
                self.containers.add(name)
            for child in arguments(element):
                self._visit(child, path, scope, private, depth + 1)

    def _add(self, definition: Definition, name: str, full: str) -> None:
        parameter = definition.kind == "parameter"
        table = self.parameters if parameter else self.events
        if not name or definition.name in table or (parameter, full) in self._by_path:
            raise definition.error("has a name that is empty or used twice. Rename it.")
        if len(definition.body) > 1 or (not definition.body and definition.kind in ("gate", "parameter")):
            raise definition.error("must be defined by exactly one formula. Correct it.")
        table[definition.name] = self._by_path[parameter, full] = definition
        if definition.name != name and not parameter:
            self.private_events[name] = full
