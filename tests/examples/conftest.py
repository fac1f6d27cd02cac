from ..cli.test_serial import decode, lsl, name, port, start

__all__ = ["decode", "lsl", "name", "port", "start"]
