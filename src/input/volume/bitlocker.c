/* BitLocker encrypts a file system in place, so each sector keeps its offset, with these exceptions. The
 * first sectors are moved elsewhere, and a boot sector takes their place that gives the offsets of three
 * copies of the metadata. (To Go, which is for USB sticks, puts a whole small FAT there.) The metadata is not
 * encrypted. It says where the first sectors went, and how far encryption has come: what lies beyond that is
 * plain. If only the used space is encrypted, bitmaps say which parts are plain. */
#include "input/volume/bitlocker.h"

#include "input/volume/bitlocker_bitmaps.h"
#include "input/volume/bitlocker_keys.h"

#define SIGNATURE "-FVE-FS-"
#define GUID_WITH_BITMAPS "\x3b\x4d\xa8\x92\x80\xdd\x0e\x4d\x9e\x4e\xb1\xe3\x28\x4e\xae\xd8"

/* Offsets in the boot sector. */
enum { BOOT_SIGNATURE = 3, BOOT_SECTOR_SIZE = 11, BOOT_GUID = 160, TO_GO_GUID = 424 };

/* Offsets from its GUID. */
enum { METADATA_PLACES = 16, BITMAP_PLACES = 40, COPIES = 3 };

/* Offsets in a copy of the metadata. Its size is in units of 16 bytes, and a CRC-32 follows it. */
enum {
    SIZE = 8,
    FORMAT_VERSION = 10,
    STATE = 12,
    ENCRYPTED_SIZE = 16,
    MOVED_SECTORS = 28,
    PLACES = 32,
    MOVED_TO = 56,
    LIST = 64,
    METHOD = 100,
    ENTRIES = 112,
    CRC_AFTER_END = 4,
    METADATA_AREA = 64 << 10
};

enum { STATE_ENCRYPTED = 4 };
enum { NOT_ENCRYPTED = 0, ELEPHANT_128 = 0x8000, ELEPHANT_256, CBC_128, CBC_256, XTS_128, XTS_256 };

struct bitlocker {
    struct blob blob;
    struct blob *volume, *decrypted; /* the second is NULL if nothing is encrypted */
    struct extents plain;            /* what is not encrypted, in order */
    struct extent moved;             /* where the first sectors are */
    struct extent metadata[COPIES];
    bool has_lost_bitmaps; /* so free space that is plain is taken to be encrypted */
};

/* Bytes that are all read in the same way. */
struct run {
    struct blob *source;
    uint64_t place, length;
};

/* Ends the run at the next edge of the area. Returns whether it lies in the area. */
static bool cut_at(struct run *run, struct extent area)
{
    if (run->place >= area.end)
        return false;
    run->length = MIN(run->length, (run->place < area.start ? area.start : area.end) - run->place);
    return run->place >= area.start;
}

/* The first sectors are read at the start. The place that they were moved to shows what took their place, so
 * that this is searched too. Its boot sector comes last, or the file that reserves the place would pass for a
 * volume. */
static struct run run_at(const struct bitlocker *own, uint64_t offset, uint64_t length)
{
    struct run run = {.source = own->volume, .place = offset, .length = length};
    struct extent boot = {.start = own->moved.end - SECTOR, .end = own->moved.end};
    if (cut_at(&run, (struct extent){.end = own->moved.end - own->moved.start})) {
        run.place += own->moved.start;
    } else if (cut_at(&run, boot) || cut_at(&run, own->moved)) {
        run.place = offset >= boot.start ? offset - boot.start : offset - own->moved.start + SECTOR;
        return run;
    }
    for (size_t i = 0; i < COPIES; i++)
        if (cut_at(&run, own->metadata[i]))
            return run;
    size_t next = extents_find(&own->plain, run.place);
    if (own->decrypted && (next == own->plain.count || !cut_at(&run, own->plain.items[next])))
        run.source = own->decrypted;
    return run;
}

static size_t read_bitlocker(struct blob *blob, uint8_t *to, size_t size, uint64_t offset,
                             struct error *error)
{
    for (size_t done = 0; done < size;) {
        struct run run = run_at((struct bitlocker *)blob, offset + done, size - done);
        size_t got = run.source->read(run.source, to + done, run.length, run.place, error);
        done += got;
        if (got < run.length)
            return done;
    }
    return size;
}

static void close_bitlocker(struct blob *blob)
{
    struct bitlocker *own = (struct bitlocker *)blob;
    blob_release(own->decrypted);
    blob_release(own->volume);
    free(own->plain.items);
    free(own);
}

static bool read_copy(struct blob *volume, uint64_t place, uint8_t *metadata)
{
    struct text copy = blob_peek(volume, metadata, METADATA_AREA, place);
    if (copy.length < ENTRIES || !starts_with(copy, SIGNATURE, 8) ||
        little_endian(metadata + FORMAT_VERSION, 2) != 2)
        return false;
    uint64_t size = little_endian(metadata + SIZE, 2) * 16, end = LIST + little_endian(metadata + LIST, 4);
    return end >= ENTRIES && end <= size && size + CRC_AFTER_END + 4 <= copy.length &&
           bitlocker_crc(metadata, size) == little_endian(metadata + size + CRC_AFTER_END, 4);
}

static const uint8_t *guid_in(const uint8_t *boot)
{
    return boot + (memcmp(boot + BOOT_SIGNATURE, SIGNATURE, 8) == 0 ? BOOT_GUID : TO_GO_GUID);
}

static bool read_metadata(struct blob *volume, const uint8_t *boot, uint8_t *metadata, struct error *error)
{
    for (size_t i = 0; i < COPIES; i++)
        if (read_copy(volume, little_endian(guid_in(boot) + METADATA_PLACES + 8 * i, 8), metadata))
            return true;
    if (guid_in(boot) == boot + BOOT_GUID && boot[1] == 0x52) /* NTFS's jump, which later versions replace */
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is encrypted with the BitLocker of Windows Vista, which is not supported");
    return FAIL(
        error, "it is encrypted with BitLocker, and all three copies of its metadata are damaged or missing");
}

static bool read_layout(struct bitlocker *own, const uint8_t *metadata, size_t sector_size,
                        struct error *error)
{
    if (!is_sector_size(sector_size))
        return FAIL(error, "its BitLocker boot sector is damaged");
    uint64_t size = own->volume->size - own->volume->size % sector_size;
    uint64_t moved_to = little_endian(metadata + MOVED_TO, 8),
             moved = little_endian(metadata + MOVED_SECTORS, 4) * sector_size;
    if (moved == 0 || moved_to < moved || moved_to > size || moved > size - moved_to)
        return FAIL(error, "the first sectors of its BitLocker volume are missing");
    own->blob.size = size;
    own->blob.grain = MAX(own->volume->grain, sector_size);
    own->moved = (struct extent){.start = moved_to, .end = moved_to + moved};
    for (size_t i = 0; i < COPIES; i++) {
        uint64_t place = MIN(little_endian(metadata + PLACES + 8 * i, 8), size);
        own->metadata[i] = (struct extent){.start = place, .end = place + METADATA_AREA};
    }
    return true;
}

/* Once all the used space is encrypted, the files can be read without the bitmaps. */
static bool find_plain_parts(struct bitlocker *own, const uint8_t *boot, const uint8_t *metadata,
                             struct error *error)
{
    if (memcmp(guid_in(boot), GUID_WITH_BITMAPS, 16) != 0) {
        uint64_t start = MIN(little_endian(metadata + ENCRYPTED_SIZE, 8), own->blob.size);
        extents_add(&own->plain, (struct extent){.start = start, .end = own->blob.size});
        return true;
    }
    own->has_lost_bitmaps = !read_bitlocker_bitmaps(own->volume, guid_in(boot) + BITMAP_PLACES, &own->plain);
    return !own->has_lost_bitmaps || little_endian(metadata + STATE, 2) == STATE_ENCRYPTED ||
           FAIL(error, "it is partly encrypted with BitLocker, and the bitmaps that say where are damaged");
}

static bool unlock(struct bitlocker *own, const uint8_t *metadata, size_t sector_size,
                   const struct passwords *passwords, struct error *error)
{
    unsigned method = (unsigned)little_endian(metadata + METHOD, 2);
    if (method < ELEPHANT_128 || method > XTS_256)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is encrypted with BitLocker's method %#x, which is not supported", method);
    struct sector_cipher cipher = {.mode = method >= XTS_128   ? SECTORS_XTS
                                           : method >= CBC_128 ? SECTORS_CBC_EBOIV
                                                               : SECTORS_ELEPHANT,
                                   .sector_size = sector_size,
                                   .iv_unit = method >= XTS_128 ? sector_size : 1};
    struct text entries = {.bytes = metadata + ENTRIES,
                           .length = LIST + little_endian(metadata + LIST, 4) - ENTRIES};
    if (find_bitlocker_key(entries, passwords, &cipher, error)) {
        if (method == ELEPHANT_128) { /* each of its two keys is padded to 256 bits */
            memcpy(cipher.key + 16, cipher.key + 32, 16);
            cipher.key_size = 32;
        }
        own->decrypted = blob_decrypted(own->volume, &cipher, error);
    }
    explicit_bzero(&cipher, sizeof cipher);
    return own->decrypted;
}

struct blob *open_bitlocker(struct blob *volume, const struct passwords *passwords, struct extent *used,
                            struct error *error)
{
    uint8_t boot[SECTOR] = {0}, *metadata = allocate(METADATA_AREA, 1);
    blob_peek(volume, boot, sizeof boot, 0);
    size_t sector_size = little_endian(boot + BOOT_SECTOR_SIZE, 2);
    struct bitlocker *own = allocate(1, sizeof *own);
    *own = (struct bitlocker){
        .blob = {.read = read_bitlocker, .close = close_bitlocker, .decoded_block = volume->decoded_block},
        .volume = blob_hold(volume)};
    bool is_open = read_metadata(volume, boot, metadata, error) &&
                   read_layout(own, metadata, sector_size, error) &&
                   (little_endian(metadata + METHOD, 2) == NOT_ENCRYPTED ||
                    (find_plain_parts(own, boot, metadata, error) &&
                     unlock(own, metadata, sector_size, passwords, error)));
    free(metadata);
    if (!is_open) {
        close_bitlocker(&own->blob);
        return NULL;
    }
    /* What is not said to be used is searched as bytes too. */
    *used = (struct extent){.end = own->has_lost_bitmaps ? 0 : own->blob.size};
    return &own->blob;
}
