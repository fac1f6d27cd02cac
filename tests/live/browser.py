"""A headless Chromium, for the tests, the benchmark and the manual's picture."""

import os
import shutil

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --mute-audio "
    "--disable-dev-shm-usage --no-proxy-server"
)
# The arguments of a Python that runs skcsp, and leaves the user's own browser alone.
SKCSP = [
    "-c",
    "import runpy, webbrowser; webbrowser.open = bool; "
    "runpy.run_module('skcsp', run_name='__main__')",
]
NEEDS = "the page needs Debian's packages chromium and chromium-driver"


def is_installed():
    return bool(shutil.which("chromium") and shutil.which("chromedriver"))


def open_chromium():
    """Return a driver. Given both paths, Selenium downloads nothing."""
    from selenium import webdriver

    assert is_installed(), NEEDS
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in _FLAGS.split():
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # or it does not start as root
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    return webdriver.Chrome(
        options, webdriver.ChromeService(shutil.which("chromedriver"))
    )


def resize(browser, width, height):
    """Set the size of the page itself, which may be below that of any window."""
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1}
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", metrics | {"mobile": False}
    )


def address_in(lines):
    """Read a command's messages up to the page's address, and return that."""
    return next(line for line in lines if "The page is at" in line).split()[-1]


def wait_for(browser, condition, seconds=90):
    """Return the first true value of a JavaScript expression; ``$`` finds an id."""
    from selenium.webdriver.support.wait import WebDriverWait

    script = f"const $ = (id) => document.getElementById(id); return {condition}"
    return WebDriverWait(browser, seconds, 0.05).until(
        lambda _: browser.execute_script(script), condition
    )
