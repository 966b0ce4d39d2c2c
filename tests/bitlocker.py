"""Encrypts a file system as BitLocker does. It needs the package python3-cryptography.

bitlocker.py PLAIN NAME[,OPTION[=VALUE]]...: writes each NAME. BitLocker's structures go after the end of PLAIN.

method=N     0 for none, or 0x8000 to 0x8005
sector=N     bytes
clear        protection is suspended
tpm          there is no password, but only a TPM and the recovery password
togo         the boot sector is FAT's
until=N      the bytes from there on are still plain
bitmaps      every other chunk is still plain
seed=N       some bytes of the structures are changed at random, under checksums that are right
"""
import functools
import hashlib
import random
import struct
import sys
import zlib

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

PASSWORD = 'sésame \U0001F511'
RECOVERY = [1, 22, 333, 4444, 55555, 65535, 0, 8]
SALT, MASTER_KEY, CLEAR_KEY, SECTOR_KEY = bytes(range(16)), b'm' * 32, b'c' * 32, bytes(range(64, 128))
AREA, MOVED, CHUNK = 65536, 8192, 16384
GUID, GUID_WITH_BITMAPS = map(bytes.fromhex, ['3bd66749292ed84a8399f6a339e3d001',
                                              '3b4da89280dd0e4d9e4eb1e3284eaed8'])


def sha256(data):
    return hashlib.sha256(data).digest()


@functools.cache
def stretch(first):
    last = bytes(32)
    for count in range(1 << 20):
        last = hashlib.sha256(last + first + SALT + count.to_bytes(8, 'little')).digest()
    return last


def entry(role, kind, value):
    return struct.pack('<4H', 8 + len(value), role, kind, 1) + value


def sealed(role, key, method, secret):
    nonce = bytes(12)
    text = AESCCM(key).encrypt(nonce, entry(0, 1, struct.pack('<I', method) + secret), None)
    return entry(role, 5, nonce + text[-16:] + text[:-16])


def protector(protection, properties):
    return entry(2, 8, struct.pack('<26xH', protection) + properties)


def by_password(protection, digest):
    return protector(protection, entry(0, 3, struct.pack('<I', 0x1000) + SALT) +
                     sealed(0, stretch(digest), 0x2003, MASTER_KEY))


def protectors(options):
    if 'clear' in options:
        return protector(0, entry(0, 1, struct.pack('<I', 0x2000) + CLEAR_KEY) +
                         sealed(0, CLEAR_KEY, 0x2003, MASTER_KEY))
    if 'tpm' in options:
        return protector(0x100, b'') + by_password(0x800, sha256(struct.pack('<8H', *RECOVERY)))
    return by_password(0x2000, sha256(sha256(PASSWORD.encode('utf-16-le'))))


def aes(key, mode, data):
    return Cipher(algorithms.AES(key), mode).encryptor().update(data)


def diffuse(data):
    words = list(struct.unpack(f'<{len(data) // 4}I', data))
    for rounds, near, far, rotations in (5, -2, -5, (9, 0, 13, 0)), (3, 2, 5, (0, 10, 0, 25)):
        for i in list(reversed(range(len(words)))) * rounds:
            word, count = words[(i + far) % len(words)], rotations[i % 4]
            words[i] = words[i] - (words[(i + near) % len(words)] ^ (word << count | word >> 32 - count))
            words[i] &= 0xffffffff
    return struct.pack(f'<{len(words)}I', *words)


def encrypt(method, data, offset):
    size, place = 32 if method & 1 else 16, offset.to_bytes(16, 'little')
    if method >= 0x8004:
        return aes(SECTOR_KEY[:2 * size], modes.XTS((offset // len(data)).to_bytes(16, 'little')), data)
    if method < 0x8002:
        mask = aes(SECTOR_KEY[32:32 + size], modes.ECB(), place + place[:15] + b'\x80')
        data = diffuse(bytes(byte ^ mask[i % 32] for i, byte in enumerate(data)))
    return aes(SECTOR_KEY[:size], modes.CBC(aes(SECTOR_KEY[:size], modes.ECB(), place)), data)


class Volume:
    def __init__(self, plain, options):
        self.options, self.random = options, random.Random(options.get('seed'))
        self.method, self.sector = options.get('method', 0x8004), options.get('sector', 512)
        self.moved_to, self.index = len(plain), len(plain) + MOVED
        self.places = [len(plain) + AREA * n for n in (1, 2, 3)]
        self.data = bytearray(plain + plain[:MOVED] + bytes(4 * AREA - MOVED))
        self.until = options.get('until', len(self.data))

    def put(self, place, data):
        self.data[place:place + len(data)] = data

    def mutated(self, data, size):
        data = bytearray(data)
        while 'seed' in self.options and self.random.random() < 0.35:
            data[self.random.randrange(8, size)] = self.random.choice([0, 1, 127, 255, self.random.randrange(256)])
        return data

    def put_with_crc(self, place, data, size, crc_at):
        data = self.mutated(data.ljust(size, b'\0'), len(data))
        data[crc_at:crc_at + 4] = bytes(4)
        struct.pack_into('<I', data, crc_at, zlib.crc32(data))
        self.put(place, data)

    def encrypt_sectors(self):
        for at in range(MOVED, self.moved_to + MOVED, self.sector):
            is_plain = at >= self.until or ('bitmaps' in self.options and at // CHUNK % 2 and at < self.moved_to)
            if self.method and not is_plain:
                self.put(at, encrypt(self.method, bytes(self.data[at:at + self.sector]), at))

    def write_bitmaps(self):
        region, bits = self.index + 512, self.moved_to // CHUNK
        index = struct.pack('<8sHH7I3Q', b'FVE-EOW', 56, 64, 512, 512, CHUNK, 0, 0, 1, 0, self.index, 0, region)
        self.put_with_crc(self.index, index, 64, 36)
        header = struct.pack('<10sHII3Q4I', b'FVE-EOWBM', 60, 1536, 0, 0, self.moved_to, 0, 512, 1024, 512, 0)
        self.put_with_crc(region, header, 512, 56)
        for sequence, byte in (1, b'\0'), (2, b'\x55'):
            bitmap = struct.pack('<10sHIIQII', b'FVE-EOWBR', 36, 512, bits, sequence, 0, 0) + byte * (bits // 8)
            self.put_with_crc(region + 512 * sequence, bitmap, 512, 32)

    def write_metadata(self):
        entries = entry(15, 15, struct.pack('<QQ', self.moved_to, MOVED))
        if self.method:
            key = SECTOR_KEY[:(64, 64, 16, 32, 32, 64)[self.method & 7]]
            entries += protectors(self.options) + sealed(3, MASTER_KEY, self.method, key)
        size, state = 48 + len(entries), 2 if 'until' in self.options or 'bitmaps' in self.options else 4
        units = (64 + size + 15) // 16
        block = struct.pack('<8s4HQII4Q', b'-FVE-FS-', units, 2, state, 4, self.until, 0, MOVED // self.sector,
                            *self.places, self.moved_to)
        block += struct.pack('<4I16xIIQ', size, 1, 48, size, 1, self.method, 0) + entries
        block = self.mutated(block.ljust(16 * units, b'\0'), len(block))
        for place in self.places:
            self.put(place, block + struct.pack('<HHI', 8, 1, zlib.crc32(block)))

    def write_boot_sector(self):
        is_to_go, has_bitmaps = 'togo' in self.options, 'bitmaps' in self.options
        start = struct.pack('<3s8sHB', b'\xeb\x58\x90', b'MSWIN4.1' if is_to_go else b'-FVE-FS-', self.sector, 8)
        self.put(0, start.ljust(MOVED, b'\0'))
        self.put(82, b'FAT32   ')
        places = struct.pack('<5Q', *self.places, self.index * has_bitmaps, 0)
        self.put(424 if is_to_go else 160, self.mutated((GUID_WITH_BITMAPS if has_bitmaps else GUID) + places, 56))
        self.put(510, b'\x55\xaa')


def main():
    with open(sys.argv[1], 'rb') as file:
        plain = file.read()
    for name, *words in (argument.split(',') for argument in sys.argv[2:]):
        volume = Volume(plain, {key: int(value or '1', 0) for key, _, value in (w.partition('=') for w in words)})
        volume.encrypt_sectors()
        if 'bitmaps' in volume.options:
            volume.write_bitmaps()
        volume.write_metadata()
        volume.write_boot_sector()
        with open(name, 'wb') as file:
            file.write(volume.data)


main()
