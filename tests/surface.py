"""What users may rely on, one fact a line. ``python -m tests.surface`` records what is new.

Facts are small, so that a compatible change only adds lines and any other removes one.
"""

import ast
import hashlib
import importlib
import inspect
import re
import sys
import textwrap
from pathlib import Path

import click

from streamcs._app.main import program
from streamcs._archive.run import Report
from streamcs._zmq.inlet import Losses
from streamcs.blocks._receiver.plan import Plan

GOLDEN = Path(__file__).parent / "golden"
SNAPSHOTS = Path(__file__).parent / "snapshots"
MODULES = ("streamcs", "streamcs.cs", "streamcs.cs.paper")
PROTOCOLS = {"__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}
#: Types that users get but never name, each with the members that the docs leave out.
HANDED_OUT = {
    "streamcs.Receiver.plan": (Plan, {"epoch", "guard"}),
    "streamcs.Subscriber.losses": (Losses, {"report"}),
    "streamcs.archive()": (Report, set()),
}


def public_names():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def api():
    for name, thing in public_names():
        yield from class_facts(name, thing) if inspect.isclass(thing) else call_facts(name, thing)
    for name, (kind, hidden) in HANDED_OUT.items():
        for member in set(members(kind)) - hidden:
            if not member.startswith("_"):
                yield f"{name}.{member}"


def call_facts(name, function):
    """One line with all that a caller must give, and one for each thing that it may."""
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        bare = parameter.replace(annotation=parameter.empty)
        if bare.kind in (bare.VAR_POSITIONAL, bare.VAR_KEYWORD):
            yield f"{name} takes {bare}"
        elif bare.default is bare.empty:
            required.append(bare)
        else:
            by_place = "" if bare.kind is bare.KEYWORD_ONLY else f" at {place}"
            yield f"{name} takes {bare}{by_place}"
    required.sort(key=lambda one: (one.kind, one.name if one.kind is one.KEYWORD_ONLY else ""))
    yield f"{name}{inspect.Signature(required)}"


def class_facts(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] == "streamcs"]
    exported = [thing for _, thing in public_names()]
    for base in kind.__mro__[1:]:
        if base in exported or base.__module__ == "builtins":
            yield f"{name} is {base.__name__}"
    if not issubclass(kind, Exception):
        yield from call_facts(name, kind)
    for member in {member for base in ours for member in members(base)}:
        if member in PROTOCOLS:
            yield f"{name}.{member}"
        elif not member.startswith("_"):
            value = getattr(kind, member, None)
            if inspect.isfunction(value) or inspect.ismethod(value):
                yield from call_facts(f"{name}.{member}", value)
            else:
                yield f"{name}.{member}"


def members(kind):
    yield from vars(kind)
    yield from inspect.get_annotations(kind)
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind)))):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                yield node.attr


def commands(command=program, path="streamcs"):
    yield path, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def flags():
    for path, command in commands():
        required = [one.opts[-1] for one in command.params if one.required]
        yield " ".join([path, *(["needs", *required] if required else [])])
        arguments = [one for one in command.params if isinstance(one, click.Argument)]
        for place, argument in enumerate(arguments):
            yield from value_facts(f"{path} argument {place}", argument)
        for option in (one for one in command.params if isinstance(one, click.Option)):
            flag = max(option.opts, key=len)
            yield from value_facts(f"{path} {flag}", option)
            for other in {*option.opts, *option.secondary_opts} - {flag}:
                yield f"{path} {flag} or {other}"


def value_facts(name, parameter):
    info = parameter.to_info_dict()
    values = {1: "a value", -1: "any number of values"}.get(info["nargs"], info["nargs"])
    yield f"{name} takes {'nothing' if info.get('is_flag') else values}"
    if info["multiple"]:
        yield f"{name} repeats"
    for choice in info["type"].get("choices", ()):
        yield f"{name} accepts {choice}"
    # A declared option leaves click's default empty, so that a configuration file can fill it.
    stated = re.search(r"\[default: (\S+)\]$", info.get("help") or "")
    if default := stated[1] if stated else info["default"]:
        yield f"{name} defaults to {default}"


def golden():
    for path in GOLDEN.rglob("[!.]*.*"):
        yield f"{path.relative_to(GOLDEN)} {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"


SURFACES = {"api": api, "flags": flags, "golden": golden}


def promised(name):
    path = SNAPSHOTS / f"{name}.txt"
    return set(path.read_text().splitlines()) if path.exists() else set()


def main():
    SNAPSHOTS.mkdir(exist_ok=True)
    broken = []
    for name, facts in SURFACES.items():
        before, now = promised(name), set(facts())
        (SNAPSHOTS / f"{name}.txt").write_text("\n".join(sorted(before | now)) + "\n")
        print(f"{name}: {len(now - before)} added")
        broken += sorted(before - now)
    if broken:
        sys.exit("\n  ".join(["These were promised and no longer hold:", *broken]))


if __name__ == "__main__":
    main()
