"""Lists what a program may rely on. Run as a script, it prints that list in the form of stored/surface.json."""

import argparse
import inspect
import json
import pkgutil
from importlib import import_module

import symrel
from symrel.cli import commands

MODULES = ("symrel", "symrel.deriving", "symrel.methods", "symrel.plot")


def parameters(function):
    """[name, kind] of each parameter, and its default where it has one."""
    return [
        [p.name, p.kind.name] + ([] if p.default is p.empty else [repr(p.default)])
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """Public methods with their parameters, and public attributes with None."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("symrel")]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    found = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}
    return {name: parameters(value) if callable(value) else None for name, value in found.items()}


def returned_classes():
    """Classes that users are handed, and never construct."""
    derived = symrel.derive("dong_example_1")
    return {"Derived": type(derived)} | {
        label: inspect.signature(function, eval_str=True).return_annotation
        for label, function in callables()
        if inspect.isfunction(function) and "return" in function.__annotations__ and label != "symrel.derive"
        if getattr(function.__annotations__["return"], "__module__", "").startswith("symrel")
    }


def callables():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            if name not in ("Expr", "Phi", "phi"):  # SymPy's kind of thing; the derivation file uses them
                yield f"{module.__name__}.{name}", getattr(module, name)


def flags(name):
    parser = argparse.ArgumentParser()
    import_module(f"{commands.__name__}.{name}").configure(parser)
    return {
        flag: {"nargs": action.nargs, "required": action.required, "choices": list(action.choices or ())}
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def surface():
    calls, attributes = {}, []
    handed = {f"result of {label}": kind for label, kind in returned_classes().items()}
    for label, value in [*callables(), *handed.items()]:
        is_built_for_users = label in handed or label.endswith(("Chain", "Solution", "Error"))
        if not is_built_for_users:
            calls[label] = parameters(value)
        for name, signature in members(value).items() if inspect.isclass(value) else ():
            attributes.append(f"{label}.{name}")
            calls |= {} if signature is None else {f"{label}.{name}": signature}
    for found in pkgutil.iter_modules(symrel.generated.__path__):
        module = import_module(f"symrel.generated.{found.name}")
        for name in module.__all__:
            attributes.append(f"{module.__name__}.{name}")
            if inspect.isfunction(getattr(module, name)):
                calls[attributes[-1]] = parameters(getattr(module, name))
    names = sorted({*attributes, *(label for label, _ in callables())})
    return {"names": names, "calls": calls} | {
        "commands": {found.name: flags(found.name) for found in pkgutil.iter_modules(commands.__path__)}
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=None).replace('], "symrel', '],\n"symrel').replace('}}, "', '}},\n"'))
