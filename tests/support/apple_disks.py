"""Small volumes with what only macOS would write, after Apple's TN1150 and its APFS reference.

hfs DISK [JOURNAL]    makes an HFS+ volume, whose journal is `clean` or `dirty`
wrap DISK             puts that within an HFS volume, as Mac OS 9 did
apfs DISK SNAPSHOTS   fills a volume that mkapfs has made, and sets its count of snapshots

Both get the same files, whose matches are named for them.
"""

import struct
import sys
import zlib

BLOCK = 4096
COMPRESSED = 0x20


def decmpfs(method, size, rest=b""):
    return struct.pack("<4sIQ", b"fpmc", method, size) + rest


def zlib_fork(text):
    packed = zlib.compress(text)
    data = struct.pack("<III", 1, 12, len(packed)) + packed
    types = bytes(24) + struct.pack(">HHH4sHHHH", 28, 50, 0, b"cmpf", 0, 10, 1, 0xFFFF) + bytes(8)
    header = struct.pack(">IIII240xI", 256, 260 + len(data), 4 + len(data), len(types), len(data))
    return header + data + types


# A name, the data, the resource fork, and the attribute com.apple.decmpfs; in the order of their names.
INLINE, FORKED = b"NEEDLE-inline\n" + b"." * 200, b"NEEDLE-forked\n" + b"." * 9000
FILES = [
    ("cloud", b"", b"", decmpfs(0x80000001, 5000)),
    ("forked", b"", zlib_fork(FORKED), decmpfs(4, len(FORKED))),
    ("icon", b"NEEDLE-data\n", b"NEEDLE-resource\n", b""),
    ("inline", b"", b"", decmpfs(3, len(INLINE), zlib.compress(INLINE))),
    ("lzfse-large", b"", b"bvx2" + bytes(99), decmpfs(12, 70000)),
    ("lzfse-small", b"", b"", decmpfs(11, 300, b"bvx2" + bytes(99))),
]


def store(file, block, data):
    file.seek(block * BLOCK)
    file.write(data)


def hfs_node(kind, height, records):
    node = bytearray(struct.pack(">8xbBH2x", kind, height, len(records)).ljust(BLOCK, b"\0"))
    offset = 14
    for index, record in enumerate(records + [b""]):
        struct.pack_into(">H", node, BLOCK - 2 * index - 2, offset)
        node[offset:offset + len(record)] = record
        offset += len(record)
    return node


def hfs_tree(records):
    leaf = int(bool(records))
    header = struct.pack(">HIIIIHHII6xBBI64x", leaf, leaf, len(records), leaf, leaf, BLOCK, 516, 2, 0, 0, 0xCF, 6)
    return hfs_node(1, 0, [header, bytes(128), b"\xc0\0"]) + hfs_node(-1, 1, records)


def hfs_name(name):
    return struct.pack(">H", len(name)) + name.encode("utf-16-be")


def hfs_record(key, value):
    return struct.pack(">H", len(key)) + key + value + bytes(len(value) % 2)


def hfs(file, journal=None):
    blocks = [1]

    def fork(data):
        count = -(-len(data) // BLOCK)
        store(file, blocks[0], data)
        blocks[0] += count
        return struct.pack(">Q4xIII56x", len(data), count, blocks[0] - count if count else 0, count)

    def entry(parent, name, value):
        return hfs_record(struct.pack(">I", parent) + hfs_name(name), value)

    names = [entry(1, "mac", struct.pack(">HHII30xH44x", 1, 0, len(FILES), 2, 0o40755)),
             entry(2, "", struct.pack(">H2xI", 3, 1) + hfs_name("mac"))]
    threads, attributes = [], []
    for inode, (name, data, resource, attribute) in enumerate(FILES, 20):
        value = struct.pack(">HH4xI29xBH44x", 2, 6, inode, COMPRESSED if attribute else 0, 0o100644)
        names.append(entry(2, name, value + fork(data) + fork(resource)))
        threads.append(entry(inode, "", struct.pack(">H2xI", 4, 2) + hfs_name(name)))
        if attribute:
            attributes.append(hfs_record(struct.pack(">2xI4x", inode) + hfs_name("com.apple.decmpfs"),
                                         struct.pack(">I8xI", 0x10, len(attribute)) + attribute))
    forks = [fork(data) for data in (b"\xff" * 8, hfs_tree([]), hfs_tree(names + threads), hfs_tree(attributes))]
    store(file, 40, struct.pack(">I32xQQ", 1, 41 * BLOCK, 8 * BLOCK))
    end = 1024 if journal == "dirty" else 512
    store(file, 41, struct.pack("<4sIQQQ", b"xLNJ", 0x12345678, 512, end, 8 * BLOCK))
    header = struct.pack(">2sHI4sI16xIIIII12xI44x", b"H+", 4, 0x2100 if journal else 0x100, b"10.0", 40,
                         len(FILES), 0, BLOCK, 256, 192, 99)
    store(file, 0, bytes(1024) + header + b"".join(forks))
    file.truncate(256 * BLOCK)


def wrap(file):
    header = struct.pack(">2s18xI4xH94x2sHH", b"BD", BLOCK, 8, b"H+", 2, 256)
    store(file, 0, (bytes(1024) + header).ljust(3 * BLOCK, b"\0") + file.read())


def apfs_store(file, block, data):
    low = high = 0
    for (word,) in struct.iter_unpack("<I", data[8:]):
        low += word
        high += low
    first = 0xFFFFFFFF - (low + high) % 0xFFFFFFFF
    store(file, block, struct.pack("<II", first, 0xFFFFFFFF - (low + first) % 0xFFFFFFFF) + data[8:])


def apfs_key(inode, kind, rest=b""):
    return struct.pack("<Q", kind << 60 | inode) + rest


def apfs_records(file):
    def stream(owner, data):
        store(file, 8000 + owner, data)
        records.append((apfs_key(owner, 8, bytes(8)), struct.pack("<QQ8x", BLOCK, 8000 + owner)))
        return struct.pack("<QQ24x", len(data), BLOCK)

    def attribute(name, flags, data):
        key = apfs_key(inode, 4, struct.pack("<H", len(name) + 1) + name + b"\0")
        records.append((key, struct.pack("<HH", flags, len(data)) + data))

    records = []
    for inode, (name, data, resource, packing) in enumerate(FILES, 20):
        fields = struct.pack("<HHBBH", 1, 40, 8, 0x20, 40) + stream(inode, data) if data else bytes(4)
        value = struct.pack("<QQ40xI8xI8xH10x", 2, inode, 1, COMPRESSED if packing else 0, 0o100644)
        records.append((apfs_key(inode, 3), value + fields))
        records.append((apfs_key(2, 9, struct.pack("<I", len(name) + 1) + name.encode() + b"\0"),
                        struct.pack("<Q8xH", inode, 8)))
        if resource:
            attribute(b"com.apple.ResourceFork", 1, struct.pack("<Q", inode + 50) + stream(inode + 50, resource))
        if packing:
            attribute(b"com.apple.decmpfs", 2, packing)
    return records


def apfs_node(node, records):
    """Adds records to a tree that is one node."""
    count, table_length = struct.unpack_from("<I2xH", node, 36)
    for key, key_length, value, value_length in struct.iter_unpack("<4H", node[56:56 + 8 * count]):
        records.append((node[56 + table_length + key:][:key_length], node[BLOCK - 40 - value:][:value_length]))
    table = keys = values = b""
    for key, value in sorted(records, key=lambda record: (struct.unpack_from("<I", record[0]), record[0][7])):
        values = value + values
        table += struct.pack("<4H", len(keys), len(key), len(values), len(value))
        keys += key
    free = BLOCK - 96 - len(table + keys + values)
    header = node[:36] + struct.pack("<I4H", len(records), 0, len(table), len(keys), free) + node[48:56]
    return header + table + keys + bytes(free) + values + node[-40:]


def apfs(file, snapshots):
    blocks = enumerate(iter(lambda: file.read(BLOCK), b""))
    found = {block[24:32]: (index, block) for index, block in blocks if any(block[:8])}
    index, volume = found[struct.pack("<II", 0xD, 0)]
    apfs_store(file, index, volume[:216] + struct.pack("<Q", int(snapshots)) + volume[224:])
    index, node = found[struct.pack("<II", 2, 0xE)]
    apfs_store(file, index, apfs_node(node, apfs_records(file)))


with open(sys.argv[2], "w+b" if sys.argv[1] == "hfs" else "r+b") as disk:
    {"hfs": hfs, "wrap": wrap, "apfs": apfs}[sys.argv[1]](disk, *sys.argv[3:])
