#include "input/filesystem/xfs_log.h"

enum { LOG_SECTOR = 512, BYTES_FOR_A_HEADER = 32 << 10, LONGEST_RECORD = 1024 /* in sectors */ };
enum header_field { AT_CYCLE = 4, AT_VERSION = 8, AT_OPERATIONS = 40, AT_BUFFER_SIZE = 320 };
enum { VERSION_2 = 2, AT_OPERATION_FLAGS = 9, IS_UNMOUNT = 0x20 };

struct log {
    struct medium *medium;
    uint64_t place, sectors;
    bool is_unreadable;
    uint8_t sector[LOG_SECTOR]; /* the last that was read */
};

/* Returns whether the sector starts a record. Its number may go round the ring. */
static bool read_sector(struct log *log, uint64_t number)
{
    log->is_unreadable |=
        !medium_read(log->medium, log->sector, LOG_SECTOR, log->place + number % log->sectors * LOG_SECTOR);
    return memcmp(log->sector, "\xfe\xed\xba\xbe", 4) == 0;
}

static uint64_t cycle_of(struct log *log, uint64_t number)
{
    return big_endian(log->sector + (read_sector(log, number) ? AT_CYCLE : 0), 4);
}

static uint64_t find_head(struct log *log)
{
    uint64_t cycle = cycle_of(log, 0), low = 1;
    for (uint64_t high = log->sectors; low < high;)
        if (cycle_of(log, (low + high) / 2) == cycle)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

/* The header has just been read. It has more sectors if the log's buffers are large. */
static bool is_unmount_record(struct log *log, uint64_t number)
{
    uint64_t buffer_size =
        big_endian(log->sector + AT_VERSION, 4) & VERSION_2 ? big_endian(log->sector + AT_BUFFER_SIZE, 4) : 0;
    if (big_endian(log->sector + AT_OPERATIONS, 4) != 1)
        return false;
    read_sector(log, number + MAX(1, ROUND_UP(buffer_size, BYTES_FOR_A_HEADER) / BYTES_FOR_A_HEADER));
    return log->sector[AT_OPERATION_FLAGS] & IS_UNMOUNT;
}

/* A log of zeros has never been written. */
static bool is_clean(struct log *log)
{
    if (cycle_of(log, 0) == 0 && cycle_of(log, log->sectors - 1) == 0)
        return true;
    uint64_t head = find_head(log) + log->sectors;
    for (uint64_t back = 1; back <= MIN(LONGEST_RECORD, log->sectors) && !log->is_unreadable; back++)
        if (read_sector(log, head - back))
            return is_unmount_record(log, head - back);
    return false;
}

const char *xfs_warning_of_log(const struct xfs_volume *volume)
{
    if (volume->log_address == 0)
        return "its journal is on another device, so any changes that were not replayed are missing";
    struct log log = {.medium = volume->system.medium,
                      .place = xfs_place_of(volume, volume->log_address, volume->log_blocks),
                      .sectors = volume->log_blocks * volume->system.block_size / LOG_SECTOR};
    log.is_unreadable = log.place == LOST_BLOCKS || log.sectors == 0;
    bool has_changes = !log.is_unreadable && !is_clean(&log);
    if (log.is_unreadable)
        return "its journal cannot be read, so any changes that were not replayed are missing";
    return has_changes ? "its journal was not replayed, so the latest changes to its files may be missing"
                       : NULL;
}
