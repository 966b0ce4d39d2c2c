"""Writes Windows event logs (.evtx), as MS-EVEN6 2.2.12 and libevtx's notes on the format describe them.

As a command, `evtx.py LOG <EVENTS` reads one JSON object a line, whose keys are the arguments of `event`:

    {"event_id": 1, "channel": "Security", "time": "2024-05-01T10:00:00Z", "data": {"Image": "a.exe", "Pid": 4}}

As a library, `write(path, [event(...), ...])` does the same, and `Element` and `Instance` make any other record.
"""
import datetime
import functools
import hashlib
import json
import struct
import sys
import uuid
import zlib
from collections import namedtuple

HEADER_SIZE, CHUNK_SIZE, CHUNK_HEADER_SIZE = 4096, 65536, 512
NAMESPACE = "http://schemas.microsoft.com/win/2004/08/events/event"
(NULL, STRING, ANSI, INT8, UINT8, INT16, UINT16, INT32, UINT32, INT64, UINT64, REAL32, REAL64, BOOL, BINARY, GUID,
 SIZE, FILETIME, SYSTEMTIME, SID, HEX32, HEX64) = range(22)
XML, ARRAY = 0x21, 0x80
PACKINGS = {INT8: "b", UINT8: "B", INT16: "h", UINT16: "H", INT32: "i", UINT32: "I", INT64: "q", UINT64: "Q",
            REAL32: "f", REAL64: "d", BOOL: "i", SIZE: "Q", FILETIME: "Q", HEX32: "I", HEX64: "Q"}

# An element's content and an attribute's value are lists of these, of strings and of elements.
Slot = namedtuple("Slot", "index is_optional type", defaults=(True, STRING))
Entity = namedtuple("Entity", "name")
Character = namedtuple("Character", "code")
Cdata = namedtuple("Cdata", "text")
Instruction = namedtuple("Instruction", "target data")

# `data` may always be bytes, which are written as they are. For XML it is an Instance or an Element.
Value = namedtuple("Value", "type data")
Instance = namedtuple("Instance", "template values")


class Element:
    def __init__(self, name, /, *content, **attributes):
        self.name, self.content, self.attributes = name, content, attributes

    def __repr__(self):
        return repr((self.name, self.content, self.attributes))


def utf16(text):
    return text.encode("utf-16-le", "surrogatepass")


def counted(text):
    return struct.pack("<H", len(utf16(text)) // 2) + utf16(text)


@functools.cache
def hash_of(name):
    return functools.reduce(lambda code, letter: (code * 65599 + ord(letter)) & 0xffff, name, 0)


def filetime(text):
    moment = datetime.datetime.fromisoformat(text.replace("Z", "+00:00"))
    epoch = datetime.datetime(1601, 1, 1, tzinfo=datetime.timezone.utc)
    return (moment - epoch) // datetime.timedelta(microseconds=1) * 10


def pack(kind, data):
    if isinstance(data, bytes):
        return data
    if kind & ARRAY:
        end = {STRING: b"\0\0", ANSI: b"\0"}.get(kind - ARRAY, b"")
        return b"".join(pack(kind - ARRAY, item) + end for item in data)
    if kind == SID:
        revision, authority, *parts = map(int, data.split("-")[1:])
        return bytes([revision, len(parts)]) + authority.to_bytes(6, "big") + pack(ARRAY | UINT32, parts)
    if kind in PACKINGS:
        return struct.pack("<" + PACKINGS[kind], data)
    return {NULL: lambda _: b"", STRING: utf16, ANSI: lambda text: text.encode("cp1252"),
            GUID: lambda text: uuid.UUID(text).bytes_le,
            SYSTEMTIME: lambda parts: struct.pack("<8H", *parts)}[kind](data)


class Chunk:
    """A name or a template is written where it is first used, and later uses give its offset."""

    def __init__(self, first_number):
        self.data = bytearray(CHUNK_HEADER_SIZE)
        self.offsets = {}
        self.starts = []
        self.first_number = first_number

    def put(self, layout, *values):
        self.data += struct.pack("<" + layout, *values)

    def sized(self, write):
        self.put("I", 0)
        start = len(self.data)
        write()
        struct.pack_into("<I", self.data, start - 4, len(self.data) - start)

    def is_new(self, key, table, bucket):
        """Writes the offset, and for a new key its link in the header's hash table."""
        is_new = key not in self.offsets
        self.put("I", self.offsets.setdefault(key, len(self.data) + 4))
        if is_new:
            self.data += self.data[table + 4 * bucket:table + 4 * bucket + 4]
            struct.pack_into("<I", self.data, table + 4 * bucket, self.offsets[key])
        return is_new

    def name(self, name):
        code = hash_of(name)
        if self.is_new(name, 128, code % 64):
            self.data += struct.pack("<H", code) + counted(name) + b"\0\0"

    def content(self, items, has_dependency):
        for item in items:
            if isinstance(item, Element):
                self.element(item, has_dependency)
            elif isinstance(item, Slot):
                self.put("BHB", 0x0d + item.is_optional, item.index, item.type)
            elif isinstance(item, Entity):
                self.put("B", 0x09)
                self.name(item.name)
            elif isinstance(item, Character):
                self.put("BH", 0x08, item.code)
            elif isinstance(item, Cdata):
                self.data += b"\x07" + counted(item.text)
            elif isinstance(item, Instruction):
                self.put("B", 0x0a)
                self.name(item.target)
                self.data += b"\x0b" + counted(item.data)
            else:
                self.data += item if isinstance(item, bytes) else b"\x05\x01" + counted(item)

    def element(self, element, has_dependency):
        def attributes():
            for number, (name, value) in enumerate(element.attributes.items(), 1):
                self.put("B", 0x46 if number < len(element.attributes) else 0x06)
                self.name(name)
                self.content(value if isinstance(value, list) else [value], has_dependency)

        def rest():
            self.name(element.name)
            if element.attributes:
                self.sized(attributes)
            self.put("B", 0x02 if element.content else 0x03)
            self.content(element.content, has_dependency)
            self.data += b"\x04" * bool(element.content)

        self.data += (b"\x41" if element.attributes else b"\x01") + b"\xff\xff" * has_dependency
        self.sized(rest)

    def instance(self, instance):
        guid = hashlib.sha256(ascii(instance.template).encode()).digest()[:16]
        self.data += b"\x0c\x01" + guid[:4]
        if self.is_new(guid, 384, guid[0] % 32):
            self.data += guid
            self.sized(lambda: self.fragment(instance.template))
        self.put("I", len(instance.values))
        table = len(self.data)
        self.data += bytes(4 * len(instance.values))
        for index, (kind, data) in enumerate(instance.values):
            start = len(self.data)
            if isinstance(data, (Instance, Element)):
                self.fragment(data, has_dependency=False)
            else:
                self.data += pack(kind, data)
            struct.pack_into("<HB", self.data, table + 4 * index, len(self.data) - start, kind)

    def fragment(self, root, has_dependency=True):
        self.data += b"\x0f\x01\x01\x00"
        if isinstance(root, Instance):
            self.instance(root)
        else:
            self.content([root], has_dependency)
        self.put("B", 0)

    def add(self, record):
        """Returns False if the record does not fit, and then the chunk takes no more."""
        start, header = len(self.data), self.data[:CHUNK_HEADER_SIZE]
        self.put("4sIQQ", b"**", 0, self.first_number + len(self.starts), filetime("2024-01-01T00:00:00Z"))
        self.fragment(record, has_dependency=False)
        self.data += bytes(-(len(self.data) + 4) % 8)
        self.put("I", len(self.data) + 4 - start)
        self.data[start + 4:start + 8] = self.data[-4:]
        if len(self.data) > CHUNK_SIZE:
            self.data = header + self.data[CHUNK_HEADER_SIZE:start]
            return False
        self.starts.append(start)
        return True

    def finish(self):
        numbers = (self.first_number, self.first_number + len(self.starts) - 1) * 2
        struct.pack_into("<8s4Q4I", self.data, 0, b"ElfChnk", *numbers, 128, self.starts[-1], len(self.data),
                         zlib.crc32(self.data[CHUNK_HEADER_SIZE:]))
        struct.pack_into("<I", self.data, 120, 1)
        struct.pack_into("<I", self.data, 124, zlib.crc32(self.data[:120] + self.data[128:CHUNK_HEADER_SIZE]))
        return self.data.ljust(CHUNK_SIZE, b"\0")


def build(records):
    """Returns the log, and the offset of each record in it."""
    chunks = []
    for number, record in enumerate(records, 1):
        if not chunks or not chunks[-1].add(record):
            chunks.append(Chunk(number))
            if not chunks[-1].add(record):
                raise ValueError(f"record {number} is larger than a chunk")
    starts = [HEADER_SIZE + index * CHUNK_SIZE + start
              for index, chunk in enumerate(chunks) for start in chunk.starts]
    header = struct.pack("<8s3QI4H", b"ElfFile", 0, max(len(chunks) - 1, 0), len(starts) + 1, 128, 1, 3,
                         HEADER_SIZE, len(chunks)).ljust(120, b"\0")
    header += struct.pack("<II", 0, zlib.crc32(header))
    return bytearray(header.ljust(HEADER_SIZE, b"\0") + b"".join(chunk.finish() for chunk in chunks)), starts


def write(path, records):
    with open(path, "wb") as file:
        file.write(build(records)[0])


def value_of(data):
    if isinstance(data, Value):
        return data
    return Value({type(None): NULL, bool: BOOL, int: INT64, float: REAL64, str: STRING, bytes: BINARY,
                  list: ARRAY | STRING}[type(data)], data)


SYSTEM = Element(
    "System", Element("Provider", Name=Slot(0)), Element("EventID", Slot(1), Qualifiers=Slot(2)),
    Element("Level", Slot(3)), Element("TimeCreated", SystemTime=Slot(4)), Element("EventRecordID", Slot(5)),
    Element("Channel", Slot(6)), Element("Computer", Slot(7)), Element("Security", UserID=Slot(8)))


def event(event_id=1, data=None, *, provider="Microsoft-Windows-Sysmon",
          channel="Microsoft-Windows-Sysmon/Operational", time="2024-01-01T00:00:00Z", computer="host", level=4,
          record_id=1, user=None, user_data=None):
    """`data` is a dictionary of named values, or a list of strings as the classic logs have. With `user_data` the
    values are in UserData, under an element of that name."""
    if isinstance(data, list):
        body, values = Element("EventData", Element("Data", Slot(0)), Element("Binary", Slot(1))), [data, None]
    elif user_data:
        fields = [Element(name, Slot(index)) for index, name in enumerate(data)]
        body, values = Element("UserData", Element(user_data, *fields)), data.values()
    else:
        fields = [Element("Data", Slot(index, False), Name=name) for index, name in enumerate(data or {})]
        body, values = Element("EventData", *fields), (data or {}).values()
    return Instance(Element("Event", SYSTEM, Slot(9, type=XML), xmlns=NAMESPACE), [
        Value(STRING, provider), Value(UINT16, event_id), Value(NULL, None), Value(UINT8, level),
        Value(FILETIME, filetime(time)), Value(UINT64, record_id), Value(STRING, channel), Value(STRING, computer),
        Value(SID if user else NULL, user), Value(XML, Instance(body, [value_of(value) for value in values]))])


if __name__ == "__main__":
    write(sys.argv[1], (event(**{"record_id": number, **json.loads(line)})
                        for number, line in enumerate(sys.stdin, 1)))
