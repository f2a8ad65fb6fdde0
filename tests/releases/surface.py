"""What a program may rely on: public names, their arguments, commands and flags.

To record a release: python -m tests.releases.surface > tests/releases/VERSION/surface.json
"""

import dataclasses
import inspect
import json

import typer

import climrank
from climrank.pipelines.cli import app


def _arguments(thing):
    if dataclasses.is_dataclass(thing) or inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        return {
            p.name: {
                "position": i if p.kind is p.POSITIONAL_OR_KEYWORD else None,
                "default": "required" if p.default is p.empty else repr(p.default),
            }
            for i, p in enumerate(parameters)
        }
    return {}


def _flags(command):
    return {
        spelling: {
            "switch": bool(getattr(p, "is_flag", False)),
            "repeats": bool(p.multiple or p.nargs == -1),
            "default": "required" if p.required else str(p.default),
        }
        for p in command.params
        for spelling in [*p.opts, *p.secondary_opts]
    }


def surface():
    group = typer.main.get_command(app)
    return {
        **{name: _arguments(getattr(climrank, name)) for name in climrank.__all__},
        **{f"climrank {name}": _flags(command) for name, command in group.commands.items()},
        "climrank": _flags(group),
    }


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
