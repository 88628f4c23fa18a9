"""The classes and functions that a pickle names."""

import importlib
import pickle
import pickletools

FROZEN_MODULES = ("farpoint._pickles", "farpoint._runtime.errors")


def paths_named(content):
    """The module and name of each class or function in a pickle, read from its opcodes."""
    texts, memo, last = [], [], None
    for opcode, argument, _ in pickletools.genops(content):
        if opcode.name == "MEMOIZE":
            memo.append(last)
            continue
        if opcode.name == "STACK_GLOBAL":
            yield tuple(texts[-2:])
        if opcode.name != "FRAME":
            last = memo[argument] if opcode.name.endswith("BINGET") else argument
            texts.append(last)


def unstable_paths(value):
    own = {path for path in paths_named(pickle.dumps(value, 5)) if path[0].partition(".")[0] == "farpoint"}
    assert own
    return {
        (module, name)
        for module, name in own
        if module not in FROZEN_MODULES
        and ("._" in module or name not in importlib.import_module(module).__all__)
    }
