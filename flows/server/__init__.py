"""The parts of `mudline serve`."""
