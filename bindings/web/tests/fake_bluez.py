"""BlueZ with one Muse, on a private bus: fake_bluez.py ADDRESS PACKETS.

PACKETS has lines of `SECONDS CHARACTERISTIC HEX`, which are sent in real time from the command that
starts the EEG. A line `SECONDS drop -` ends the connection, and the headset's time runs on.
"""

import asyncio
import sys
import time
from pathlib import Path

from dbus_next import Message, MessageType, Variant
from dbus_next.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
DEVICE = f"{ADAPTER}/dev_00_55_DA_B0_00_01"
SERVICE = f"{DEVICE}/service0001"
SERVICE_UUID = "0000fe8d-0000-1000-8000-00805f9b34fb"
SIGNATURES = {str: "s", bool: "b", int: "n", list: "as", bytes: "ay"}

Properties = dict[str, Variant]


def properties(**values: object) -> Properties:
    def variant(value: object) -> Variant:
        is_path = isinstance(value, str) and value.startswith("/")
        return Variant("o" if is_path else SIGNATURES[type(value)], value)

    return {name: variant(value) for name, value in values.items()}


def gatt_objects(numbers: set[str]) -> dict[str, dict[str, Properties]]:
    service = properties(UUID=SERVICE_UUID, Device=DEVICE, Primary=True)
    objects = {SERVICE: {"org.bluez.GattService1": service}}
    for number in sorted(numbers):
        path = f"{SERVICE}/char00{number}"
        characteristic = properties(
            UUID=f"273e00{number}-4c4d-454d-96be-f03bac821358",
            Service=SERVICE,
            Flags=["notify", "write-without-response"],
            Notifying=False,
            Value=b"",
        )
        switch = properties(
            UUID="00002902-0000-1000-8000-00805f9b34fb", Characteristic=path, Value=b""
        )
        objects[path] = {"org.bluez.GattCharacteristic1": characteristic}
        objects[f"{path}/desc0001"] = {"org.bluez.GattDescriptor1": switch}
    return objects


class BlueZ:
    def __init__(self, bus: MessageBus, packets: list[list[str]]) -> None:
        self.bus, self.packets = bus, packets
        self.gatt = gatt_objects({"01"} | {number for _, number, _ in packets} - {"drop"})
        adapter = properties(
            Address="00:11:22:33:44:55", Alias="fake", Powered=True, Discovering=False, UUIDs=[]
        )
        device = properties(
            Address="00:55:DA:B0:00:01",
            Name="Muse-TEST",
            Alias="Muse-TEST",
            Adapter=ADAPTER,
            UUIDs=[SERVICE_UUID],
            RSSI=-50,
            Paired=False,
            Connected=False,
            ServicesResolved=False,
        )
        self.objects: dict[str, dict[str, Properties]] = {
            "/org/bluez": {"org.bluez.AgentManager1": {}},
            ADAPTER: {"org.bluez.Adapter1": adapter},
            DEVICE: {"org.bluez.Device1": device},
        }
        self.notifying: set[str] = set()
        self.is_started = False
        self.player: asyncio.Task[None] | None = None

    def change(self, path: str, **values: object) -> None:
        [(interface, held)] = self.objects[path].items()
        held.update(properties(**values))
        body = [interface, properties(**values), []]
        sender = "org.freedesktop.DBus.Properties"
        self.bus.send(Message.new_signal(path, sender, "PropertiesChanged", "sa{sv}as", body))

    def announce(self, member: str, signature: str, *body: object) -> None:
        sender = "org.freedesktop.DBus.ObjectManager"
        self.bus.send(Message.new_signal("/", sender, member, signature, list(body)))

    def connect(self) -> None:
        self.change(DEVICE, Connected=True)
        for path, interfaces in self.gatt.items():
            self.objects[path] = interfaces
            self.announce("InterfacesAdded", "oa{sa{sv}}", path, interfaces)
        self.change(DEVICE, ServicesResolved=True)

    def disconnect(self) -> None:
        while self.notifying:
            self.change(self.notifying.pop(), Notifying=False)
        self.is_started = False
        self.change(DEVICE, ServicesResolved=False, Connected=False)
        for path in reversed(self.gatt):
            if path in self.objects:
                self.announce("InterfacesRemoved", "oas", path, list(self.objects.pop(path)))

    def obey(self, written: bytes) -> None:
        if written[0] != len(written) - 1 or not written.endswith(b"\n"):
            return
        command = written[1:-1].decode()
        print("command", command, flush=True)
        if command in ("d", "dc001"):
            self.is_started = True
            self.player = self.player or asyncio.create_task(self.play())

    async def play(self) -> None:
        start = time.monotonic()
        for line, (seconds, number, data) in enumerate(self.packets):
            await asyncio.sleep(max(0, start + float(seconds) - time.monotonic()))
            path = f"{SERVICE}/char00{number}"
            if number == "drop":
                self.disconnect()
            elif self.is_started and path in self.notifying:
                self.change(path, Value=bytes.fromhex(data))
            else:
                print("unsent", line, flush=True)
        print("played", flush=True)

    def handle(self, call: Message) -> Message | None:
        if call.message_type != MessageType.METHOD_CALL:
            return None
        match call.member:
            case "GetManagedObjects":
                return Message.new_method_return(call, "a{oa{sa{sv}}}", [self.objects])
            case "GetAll":
                held = self.objects.get(call.path, {}).get(call.body[0], {})
                return Message.new_method_return(call, "a{sv}", [held])
            case "StartDiscovery" | "StopDiscovery":
                self.change(ADAPTER, Discovering=call.member == "StartDiscovery")
                self.change(DEVICE, RSSI=-51)
            case "Connect" | "ConnectLE":
                self.connect()
            case "Disconnect":
                self.disconnect()
            case "StartNotify":
                self.notifying.add(call.path)
                self.change(call.path, Notifying=True)
            case "WriteValue":
                self.obey(bytes(call.body[0]))
        return Message.new_method_return(call)


async def main(address: str, packets: str) -> None:
    bus = await MessageBus(bus_address=address).connect()
    lines = [line.split() for line in Path(packets).read_text().splitlines()]
    bus.add_message_handler(BlueZ(bus, lines).handle)
    await bus.request_name("org.bluez")
    print("ready", flush=True)
    await bus.wait_for_disconnect()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
