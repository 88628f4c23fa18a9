"""Refusing an allocation that cannot succeed."""

import os

from farpoint._errors import InputError


def require_memory(byte_count: int, purpose: str) -> None:
    if byte_count > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(f"{purpose} needs {byte_count:,} bytes, more than this machine has.")
