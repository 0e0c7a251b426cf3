"""A Chromium that finds some host names on loopback, and no others anywhere."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright
from test_pages import OFFLINE

RULES = "--host-resolver-rules="


@contextmanager
def chromium(hosts, *flags):
    """`hosts` maps a name, with or without a port, to where it is found."""
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    mapped = "".join(f"MAP {name} {address}, " for name, address in hosts.items())
    offline = [flag.replace(RULES, RULES + mapped) for flag in OFFLINE]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*offline, *flags])
