"""The one table of the channels. Importing this starts neither MPI nor NumPy."""

from importlib import import_module

from .channel import Channel

FOLDERS = ("response", "electron", "currents")

CHANNELS: dict[str, Channel] = {
    channel.name: channel for folder in FOLDERS for channel in import_module(f"oqcet_mpi.channels.{folder}").CHANNELS
}
ALL_KINDS = tuple(dict.fromkeys(kind for channel in CHANNELS.values() for kind in channel.figures))
CURVES = tuple(dict.fromkeys(curve for channel in CHANNELS.values() for curve in channel.curves))
