"""Public signatures say what they take and give."""

import inspect
import re

import crossbayes as cb


def _subclasses(cls):
    for child in cls.__subclasses__():
        if child.__module__.startswith("crossbayes."):
            yield child
            yield from _subclasses(child)


def _public_functions():
    exported = {name: getattr(cb, name) for name in cb.__all__}
    exported |= {f"datasets.{name}": value for name, value in vars(cb.datasets).items() if name[0] != "_"}
    exported |= {cls.__name__: cls for cls in _subclasses(cb.Fit.__base__)} | {
        "Fits": inspect.signature(cb.fit_many).return_annotation
    }
    for name, value in exported.items():
        members = {"": value}
        if inspect.isclass(value):
            members = {
                f".{key}": inspect.getattr_static(value, key)
                for key in dir(value)
                if key[0] != "_" or key in ("__init__", "__getitem__", "__iter__")
            }
        for key, member in members.items():
            for wrapped in ("fget", "func", "__func__"):
                member = getattr(member, wrapped, member)
            if inspect.isfunction(member) and member.__module__.startswith("crossbayes."):
                yield name + key, member


def test_no_public_signature_says_any():
    signatures = {name: str(inspect.signature(function)) for name, function in _public_functions()}
    assert {"load", "Table.__init__", "Fit.loo", "LinksetFit.explain"} <= set(signatures)
    assert not {name: text for name, text in signatures.items() if re.search(r"\bAny\b", text)}
