"""A serial port at the given path, whose far end is this program's input and output."""

import os
import sys
import threading
import tty


def relay(source: int, sink: int) -> None:
    while data := os.read(source, 4096):
        while data:
            data = data[os.write(sink, data) :]


def main() -> None:
    device, port = os.openpty()
    tty.setraw(port)
    os.symlink(os.ttyname(port), sys.argv[1])
    threading.Thread(target=relay, args=(device, 1), daemon=True).start()
    relay(0, device)


if __name__ == "__main__":
    main()
