#!/usr/bin/env python3
"""Writes the differencing disks that qemu-img cannot, from their specifications.

differencing.py FORMAT PARENT NAME CHILD RAW [OFFSET:TEXT]...

CHILD names PARENT as NAME. Each TEXT replaces the sector at OFFSET, in CHILD and in RAW, a raw copy of PARENT.
"""
import struct
import subprocess
import sys
import uuid

SECTOR = 512
MIB = 1 << 20


def put(file, offset, data):
    file.seek(offset)
    file.write(data)


def get(file, offset, size):
    file.seek(offset)
    return file.read(size)


def with_vhd_sum(data, place):
    data[place:place + 4] = bytes(4)
    struct.pack_into(">I", data, place, ~sum(data) & 0xFFFFFFFF)
    return data


def write_vhd(parent, name, path, sectors):
    block_size = 2 * MIB
    footer = bytearray(get(parent, parent.seek(0, 2) - SECTOR, SECTOR))
    blocks = -(-struct.unpack_from(">Q", footer, 48)[0] // block_size)
    relative = name.encode("utf-16-le")
    header = bytearray(1024)
    struct.pack_into(">8sqQIII4x16s", header, 0, b"cxsparse", -1, 2048, 0x10000, blocks, block_size,
                     bytes(footer[68:84]))
    struct.pack_into("512s", header, 64, name.split("\\")[-1].encode("utf-16-be"))
    struct.pack_into(">4sIIIQ", header, 576, b"W2ru", SECTOR, len(relative), 0, 1536)
    struct.pack_into(">Q", footer, 16, SECTOR)
    struct.pack_into(">I4x16s", footer, 60, 4, uuid.uuid5(uuid.NAMESPACE_URL, path).bytes)
    with open(path, "w+b") as child:
        put(child, 0, with_vhd_sum(footer, 64) + with_vhd_sum(header, 36) + relative)
        put(child, 2048, b"\xff" * 4 * blocks)
        end, places = 2048 + -(-4 * blocks // SECTOR) * SECTOR, {}
        for offset, data in sectors:
            block, sector = offset // block_size, offset % block_size // SECTOR
            if block not in places:
                places[block], end = end, end + SECTOR + block_size
                put(child, 2048 + 4 * block, struct.pack(">I", places[block] // SECTOR))
                put(child, places[block], bytes(SECTOR) + b"stale\n\n\n" * (block_size // 8))
            bits = places[block] + sector // 8
            put(child, bits, bytes([get(child, bits, 1)[0] | 0x80 >> sector % 8]))
            put(child, places[block] + SECTOR + sector * SECTOR, data)
        put(child, end, footer)


def find_guid(file, start, guid):
    return start + get(file, start, 1 << 16).index(uuid.UUID(guid).bytes_le)


def vhdx_region(file, guid):
    return struct.unpack("<Q", get(file, find_guid(file, 192 << 10, guid) + 16, 8))[0]


def vhdx_item(file, guid):
    metadata = vhdx_region(file, "8b7ca206-4790-4b9a-b8fe-575f050f886e")
    return metadata + struct.unpack("<I", get(file, find_guid(file, metadata, guid) + 16, 4))[0]


def vhdx_locator(parent, name):
    header = max((get(parent, place << 10, 48) for place in (64, 128)), key=lambda own: own[15:7:-1])
    pairs = {"parent_linkage": f"{{{uuid.UUID(bytes_le=header[32:])}}}".upper(), "relative_path": name}
    entries, strings = b"", b""
    for pair in pairs.items():
        key, value = (string.encode("utf-16-le") for string in pair)
        place = 20 + 12 * len(pairs) + len(strings)
        entries += struct.pack("<IIHH", place, place + len(key), len(key), len(value))
        strings += key + value
    kind = uuid.UUID("b04aefb7-d19e-4a81-b789-25b8e9445913").bytes_le
    return kind + struct.pack("<HH", 0, len(pairs)) + entries + strings


def write_vhdx(parent, name, path, sectors):
    """It starts from an empty dynamic disk with blocks of 1 MiB, so 4,096 of them share a bitmap."""
    size = struct.unpack("<Q", get(parent, vhdx_item(parent, "2fa54224-cd1b-4876-b211-5dbed83bf4b8"), 8))[0]
    subprocess.run(["qemu-img", "create", "-qf", "vhdx", "-o", "block_size=1M,block_state_zero=off", path,
                    str(size)], check=True)
    with open(path, "r+b") as child:
        table = vhdx_region(child, "2dc27766-f623-4200-9d64-115e9bfd4a08")
        metadata = vhdx_region(child, "8b7ca206-4790-4b9a-b8fe-575f050f886e")
        put(child, vhdx_item(child, "caa16737-fa36-4d43-b3b6-33f0aa44e76b") + 4, struct.pack("<I", 2))
        count, locator = struct.unpack("<H", get(child, metadata + 10, 2))[0], vhdx_locator(parent, name)
        put(child, metadata + 10, struct.pack("<H", count + 1))
        put(child, metadata + 32 * (count + 1), uuid.UUID("a8d35f2d-b30b-454d-abf7-d3d84834ab0c").bytes_le
            + struct.pack("<III", 128 << 10, len(locator), 4))
        put(child, metadata + (128 << 10), locator)
        places = {}

        def place_of(index, state, filling):
            if index not in places:
                places[index] = -(-child.seek(0, 2) // MIB) * MIB
                put(child, places[index], filling * (MIB // len(filling)))
                put(child, table + 8 * index, struct.pack("<Q", places[index] | state))
            return places[index]

        for offset, data in sectors:
            chunk, sector = offset >> 32, offset % (1 << 32) // SECTOR
            put(child, place_of(offset // MIB + chunk, 7, b"stale\n\n\n") + offset % MIB, data)
            bits = place_of(chunk * 4097 + 4096, 6, b"\0") + sector // 8
            put(child, bits, bytes([get(child, bits, 1)[0] | 1 << sector % 8]))


def write_vdi(parent, _name, path, sectors):
    """A block is never shared with the parent, so its other sectors are copied."""
    size = struct.unpack("<Q", get(parent, 368, 8))[0]
    subprocess.run(["qemu-img", "create", "-qf", "vdi", path, str(size)], check=True)
    with open(path, "r+b") as child, open(sys.argv[5], "rb") as raw:
        table, data = struct.unpack("<II", get(child, 340, 8))
        put(child, 76, struct.pack("<I", 4))
        put(child, 424, get(parent, 392, 32))
        for number, block in enumerate({offset // MIB for offset, _ in sectors}):
            put(child, table + 4 * block, struct.pack("<I", number))
            put(child, data + number * MIB, get(raw, block * MIB, MIB).ljust(MIB, b"\0"))


def main():
    kind, parent, name, child, raw, *writes = sys.argv[1:]
    sectors = [(int(offset), text.encode().ljust(SECTOR, b"\n"))
               for offset, text in (write.split(":") for write in writes)]
    with open(raw, "r+b") as file:
        for offset, data in sectors:
            put(file, offset, data)
    with open(parent, "rb") as file:
        {"vpc": write_vhd, "vhdx": write_vhdx, "vdi": write_vdi}[kind](file, name, child, sectors)


main()
