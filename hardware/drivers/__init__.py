"""Drivers of real DAUs. Each protocol's library is loaded only when a farm uses it."""

import logging
import warnings
from importlib import import_module, metadata, util

from mudline.config.acquisition import Dau, Plugin
from mudline.config.base import nearest
from mudline.config.errors import SettingsError, missing_extra
from mudline.hardware.driver import Context, Source

ENTRY_POINTS = "mudline.drivers"
# The extra, the module here and the settings key share the protocol's name.
_BUILT_IN = {
    "sftp": ("asyncssh", "SftpDriver"),
    "mqtt": ("paho", "MqttDriver"),
    "opcua": ("asyncua", "OpcUaDriver"),
    "modbus": ("pymodbus", "ModbusDriver"),
}


def require_library(protocol: str) -> None:
    """Quieten the protocols' libraries, and say which extra to install if this one's is missing."""
    if protocol in _BUILT_IN and util.find_spec(_BUILT_IN[protocol][0]) is None:
        raise missing_extra(f"The {protocol} protocol", protocol)
    # asyncssh names DSA, which cryptography has deprecated, as it loads. No operator can act on that.
    warnings.filterwarnings("ignore", message=".*deprecated", module=r"asyncssh\.")
    # These log each failed attempt, some with a traceback, and do not say which DAU. We report the failure.
    for library in ("asyncssh", "asyncua", "pymodbus"):
        if logging.getLogger(library).level == logging.NOTSET:
            logging.getLogger(library).setLevel(logging.CRITICAL)


def make_driver(dau: Dau, context: Context) -> Source:
    """The driver for these settings. It connects when its recordings are asked for."""
    if dau.plugin is not None:
        return _load_plugin(dau.plugin, context)
    require_library(dau.protocol)
    factory = getattr(import_module(f"{__name__}.{dau.protocol}"), _BUILT_IN[dau.protocol][1])
    driver: Source = factory(getattr(dau, dau.protocol), context)
    return driver


def _load_plugin(plugin: Plugin, context: Context) -> Source:
    installed = metadata.entry_points(group=ENTRY_POINTS)
    if plugin.driver not in installed.names:
        raise SettingsError(
            f"no installed package offers the driver '{plugin.driver}' as a {ENTRY_POINTS} entry point; "
            f"{nearest(plugin.driver, installed.names)}"
        )
    driver: Source = installed[plugin.driver].load()(plugin.options, context)
    return driver
