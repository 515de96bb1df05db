"""Prints its port on loopback, then each OSC message that arrives, as a line of JSON."""

import json
import socket

from pythonosc.osc_message import OscMessage


def main() -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        print(listener.getsockname()[1], flush=True)
        while True:
            message = OscMessage(listener.recv(65536))
            print(json.dumps([message.address, message.params]), flush=True)


if __name__ == "__main__":
    main()
