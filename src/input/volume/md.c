/* Each member has a superblock that gives the array's level, the member's role, and where its data lies.
 * Version 1.1 puts the superblock at the start, 1.2 at 4 KiB, and 1.0 between 8 and 12 KiB before the end.
 * They have one layout, which ends in a table of the role of each member. Version 0.90 is 1,024 words in the
 * byte order of the machine that wrote it, in the last whole 64 KiB, and its data starts at 0. */
#include "input/volume/md.h"

#include <inttypes.h>

#include "input/image/image_file.h"

#define MAGIC 0xa92b4efcU

enum { SUPERBLOCK = 4096, OLD_RESERVED = 64 << 10, MIRROR = 1, LINEAR = -1, MULTIPATH = -4 };

/* Offsets in version 1, which counts in sectors. */
enum {
    MAJOR = 4,
    FEATURES = 8,
    LEVEL = 72,
    USED_SIZE = 80,
    DISKS = 92,
    DATA_OFFSET = 128,
    DATA_SIZE = 136,
    OWN_OFFSET = 144,
    MEMBER_NUMBER = 160,
    CHECKSUM = 216,
    ROLE_COUNT = 220,
    ROLES = 256
};
enum { FEATURE_RECOVERY = 2, ROLE_SPARE = 0xffff };

/* Words of version 0.90, which counts in KiB. */
enum { OLD_MAJOR = 1, OLD_LEVEL = 7, OLD_SIZE = 8, OLD_DISKS = 10, OLD_CHECKSUM = 38, OLD_STATE = 996 };
enum { STATE_FAULTY = 1, STATE_ACTIVE = 2, STATE_IN_SYNC = 4 };

struct member {
    struct extent data;
    int32_t level;
    uint32_t disks;
    bool is_sound, is_spare, is_recovering;
};

static uint32_t fold(uint64_t sum)
{
    return (uint32_t)(sum + (sum >> 32));
}

static bool has_right_checksum(const uint8_t *block, size_t size)
{
    uint64_t sum = 0;
    for (size_t at = 0; at < size; at += 4)
        sum += at == CHECKSUM ? 0 : little_endian(block + at, MIN(4, size - at));
    return fold(sum) == little_endian(block + CHECKSUM, 4);
}

/* A superblock knows its own place. That tells a member from a disk whose last partition is a member. */
static bool read_version_1(struct blob *volume, uint64_t place, struct member *member)
{
    uint8_t block[SUPERBLOCK];
    if (blob_peek(volume, block, sizeof block, place).length < sizeof block ||
        little_endian(block, 4) != MAGIC || little_endian(block + MAJOR, 4) != 1 ||
        little_endian(block + OWN_OFFSET, 8) != place / SECTOR)
        return false;
    uint64_t roles = little_endian(block + ROLE_COUNT, 4), number = little_endian(block + MEMBER_NUMBER, 4);
    uint64_t start = little_endian(block + DATA_OFFSET, 8), size = little_endian(block + USED_SIZE, 8);
    size = size > 0 ? size : little_endian(block + DATA_SIZE, 8);
    bool is_sound = ROLES + 2 * roles <= sizeof block && has_right_checksum(block, ROLES + 2 * roles) &&
                    (start | size) < INT64_MAX / SECTOR;
    *member =
        (struct member){.data = {.start = start * SECTOR, .end = (start + size) * SECTOR},
                        .level = (int32_t)little_endian(block + LEVEL, 4),
                        .disks = (uint32_t)little_endian(block + DISKS, 4),
                        .is_sound = is_sound,
                        .is_spare = is_sound && (number >= roles ||
                                                 little_endian(block + ROLES + 2 * number, 2) == ROLE_SPARE),
                        .is_recovering = little_endian(block + FEATURES, 4) & FEATURE_RECOVERY};
    return true;
}

static bool has_boot_signature(struct blob *volume)
{
    uint8_t signature[2];
    return starts_with(blob_peek(volume, signature, sizeof signature, SECTOR - 2), "\x55\xaa", 2);
}

static bool read_version_0(struct blob *volume, struct member *member)
{
    uint8_t block[SUPERBLOCK];
    uint32_t words[SUPERBLOCK / 4];
    uint64_t place = volume->size / OLD_RESERVED * OLD_RESERVED - OLD_RESERVED, sum = 0;
    if (blob_peek(volume, block, sizeof block, place).length < sizeof block)
        return false;
    bool is_big = big_endian(block, 4) == MAGIC;
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        words[i] = (uint32_t)(is_big ? big_endian(block + 4 * i, 4) : little_endian(block + 4 * i, 4));
        sum += i == OLD_CHECKSUM ? 0 : words[i];
    }
    uint64_t size = (uint64_t)words[OLD_SIZE] * KIB;
    /* This version does not know its own place, so it may belong to the last partition of this disk. */
    if (words[0] != MAGIC || words[OLD_MAJOR] != 0 ||
        (size > 0 && size + MIB <= place && has_boot_signature(volume)))
        return false;
    uint32_t state = words[OLD_STATE];
    *member = (struct member){.data = {.end = size > 0 ? MIN(size, place) : place},
                              .level = (int32_t)words[OLD_LEVEL],
                              .disks = words[OLD_DISKS],
                              .is_sound = fold(sum) == words[OLD_CHECKSUM],
                              .is_spare = !(state & (STATE_FAULTY | STATE_ACTIVE)),
                              .is_recovering = (state & STATE_ACTIVE) && !(state & STATE_IN_SYNC)};
    return true;
}

/* A damaged superblock at the end is passed over, since the data at the start can be read without it. */
static bool find_superblock(struct blob *volume, struct member *member)
{
    if (read_version_1(volume, SUPERBLOCK, member) || read_version_1(volume, 0, member))
        return true;
    uint64_t near_end = (volume->size / SUPERBLOCK - 2) * SUPERBLOCK;
    return volume->size >= 2 * (uint64_t)OLD_RESERVED &&
           ((read_version_1(volume, near_end, member) && member->is_sound) ||
            (read_version_0(volume, member) && member->is_sound));
}

bool has_md_superblock(struct blob *volume)
{
    struct member member;
    return find_superblock(volume, &member);
}

static bool check_member(const struct member *member, uint64_t size, struct error *error)
{
    if (member->level == LINEAR)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is one of %" PRIu32
                      " disks of a linear RAID array, and only mirrors (RAID1) are read",
                      member->disks);
    if (member->level != MIRROR && member->level != MULTIPATH)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is one of %" PRIu32 " disks of a RAID%" PRId32
                      " array, and only mirrors (RAID1) are read",
                      member->disks, member->level);
    if (member->is_spare)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is a spare disk of a RAID1 mirror, whose data is on the other disks");
    if (member->is_recovering)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "it is a disk of a RAID1 mirror that was being rebuilt, so only the other disks have "
                      "all the data");
    return member->data.start < MIN(member->data.end, size) || FAIL(error, "its RAID data lies past its end");
}

struct blob *open_md(struct blob *volume, const struct passwords *passwords, struct extent *used,
                     struct error *error)
{
    (void)passwords;
    struct member member;
    if (!find_superblock(volume, &member) || !member.is_sound) {
        error_set(error, "its RAID superblock is damaged");
        return NULL;
    }
    if (!check_member(&member, volume->size, error))
        return NULL;
    *used = (struct extent){.start = member.data.start, .end = MIN(member.data.end, volume->size)};
    return blob_slice(volume, *used);
}
