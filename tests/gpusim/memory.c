/* Loads, stores and atomics, with the checks that hardware does not make. */
#include <string.h>

#include "machine.h"

enum { BANKS = 32, SEVERAL = -1 };

/* Who last touched a word of shared memory. */
struct touch {
    uint64_t epoch;
    int16_t warp, lane; /* either may be SEVERAL */
    uint8_t bytes;
};

/* Two accesses race if they overlap, are of different threads with no barrier between them, and are not
 * both loads or both atomics. */
struct shadow {
    struct touch by_opcode[3]; /* from OP_LD on */
};

struct shadow *create_shadows(size_t shared_bytes)
{
    return allocate_zeros(shared_bytes / 4 + 1, sizeof(struct shadow));
}

uint8_t *device_bytes(const struct allocation *allocations, int device, uint64_t address, size_t size)
{
    uint64_t slot = address >> ALLOCATION_SHIFT, offset = address & mask_of(ALLOCATION_SHIFT);
    const struct allocation *allocation = slot < MAX_ALLOCATIONS ? &allocations[slot] : NULL;
    return allocation && allocation->bytes && allocation->device == device &&
                   offset + size <= allocation->size
               ? allocation->bytes + offset
               : NULL;
}

static bool came_before(const struct launch *launch, const struct warp *warp, int lane,
                        const struct touch *touch)
{
    return touch->epoch < launch->epoch ||
           (touch->warp == (int)warp->index && (touch->lane == lane || touch->epoch < warp->epoch));
}

static void note_touch(const struct launch *launch, const struct warp *warp, int lane, uint8_t bytes,
                       struct touch *touch)
{
    bool is_old = touch->epoch < launch->epoch, is_own_warp = is_old || touch->warp == (int)warp->index;
    *touch = (struct touch){warp->epoch, (int16_t)(is_own_warp ? (int)warp->index : SEVERAL),
                            (int16_t)(came_before(launch, warp, lane, touch) ? lane : SEVERAL),
                            is_old ? bytes : touch->bytes | bytes};
}

static void check_races(const struct launch *launch, const struct warp *warp,
                        const struct instruction *instruction, int lane, uint64_t address, size_t size)
{
    uint8_t bytes = size >= 4 ? 15 : (uint8_t)(mask_of((unsigned)size) << address % 4);
    for (uint64_t word = address / 4; word * 4 < address + size; word++) {
        struct touch *touches = launch->shadows[word].by_opcode;
        for (enum opcode other = OP_LD; other <= OP_ATOM; other++)
            if ((other != instruction->opcode || other == OP_ST) && touches[other - OP_LD].bytes & bytes &&
                !came_before(launch, warp, lane, &touches[other - OP_LD]))
                kernel_fault(launch, instruction, "a race in shared memory");
        note_touch(launch, warp, lane, bytes, &touches[instruction->opcode - OP_LD]);
    }
}

static uint8_t *locate(const struct launch *launch, const struct instruction *instruction, uint64_t address,
                       size_t size)
{
    if (address & (size - 1))
        kernel_fault(launch, instruction, "a misaligned access");
    uint8_t *bytes;
    if (has(instruction, MOD_PARAM))
        bytes = address < launch->kernel->parameter_bytes && address + size <= launch->kernel->parameter_bytes
                    ? (uint8_t *)launch->parameters + address
                    : NULL;
    else if (has(instruction, MOD_SHARED))
        bytes = address + size <= launch->shared_bytes ? launch->shared + address : NULL;
    else
        bytes = device_bytes(launch->allocations, launch->device, address, size);
    if (!bytes)
        kernel_fault(launch, instruction, "an access out of bounds");
    return bytes;
}

/* Adds a value to a short list unless it is there, and returns whether it was new. */
static bool add_distinct(uint64_t *list, unsigned *count, uint64_t value)
{
    for (unsigned i = *count; i-- > 0;)
        if (list[i] == value)
            return false;
    list[(*count)++] = value;
    return true;
}

static bool is_cached(uint64_t *cache, size_t size, uint64_t sector)
{
    uint64_t *slot = &cache[(sector + (sector >> 32) * 0x9e37) % size], held = *slot;
    *slot = sector;
    return held == sector;
}

/* Stores and atomics go past the first level. */
static void count_sectors(struct launch *launch, const struct instruction *instruction, const lanes addresses,
                          size_t size, uint32_t active)
{
    lanes sectors;
    unsigned count = 0;
    for (uint32_t left = active; left; left &= left - 1)
        add_distinct(sectors, &count, addresses[__builtin_ctz(left)] / SECTOR);
    struct counts *counts = &launch->counts;
    counts->global_sectors += count;
    for (unsigned i = 0; i < count; i++) {
        if (instruction->opcode == OP_LD && is_cached(launch->l1, L1_SECTORS, sectors[i]))
            continue;
        counts->l1_misses++;
        counts->l2_misses += !is_cached(launch->l2, L2_SECTORS, sectors[i]);
    }
    if (size == 16 && instruction->opcode == OP_LD) {
        counts->wide_load_sectors += count;
        counts->wide_load_bytes += size * (unsigned)__builtin_popcount(active);
    }
}

/* A warp's access is served 128 bytes at a time. Each extra word wanted from one bank takes another turn. */
static void count_conflicts(struct counts *counts, const lanes addresses, size_t size, uint32_t active)
{
    unsigned together = size <= 4 ? LANES : 4 * LANES / (unsigned)size;
    for (unsigned first = 0; first < LANES; first += together) {
        lanes words[BANKS];
        unsigned in_bank[BANKS] = {0}, most = 1;
        for (unsigned lane = first; lane < first + together; lane++) {
            uint64_t word = addresses[lane] / 4, bank = word % BANKS;
            if (active >> lane & 1 && add_distinct(words[bank], &in_bank[bank], word) && in_bank[bank] > most)
                most = in_bank[bank];
        }
        counts->bank_conflicts += most - 1;
    }
}

static inline uint64_t load_value(const uint8_t *bytes, size_t size)
{
    uint64_t value = *bytes;
    if (size == 2)
        memcpy(&value, bytes, 2);
    if (size == 4)
        memcpy(&value, bytes, 4);
    if (size == 8)
        memcpy(&value, bytes, 8);
    return value;
}

static void access_lane(const struct launch *launch, struct warp *warp, const struct instruction *instruction,
                        int lane, uint8_t *bytes, unsigned parts)
{
    size_t size = instruction->type.bits / 8;
    const struct operand *operands = instruction->operands;
    for (unsigned part = 0; part < parts; part++, bytes += size) {
        if (instruction->opcode == OP_ST) {
            memcpy(bytes, &operand_of(launch, warp, operands[part + 1])[lane], size);
            continue;
        }
        uint64_t old = load_value(bytes, size);
        if (instruction->opcode == OP_ATOM) {
            uint64_t value = operand_of(launch, warp, operands[2])[lane];
            value = has(instruction, MOD_ADD)  ? old + value
                    : has(instruction, MOD_OR) ? old | value
                                               : old & value;
            memcpy(bytes, &value, size);
        }
        warp->registers[operands[part].index][lane] =
            extend(old, instruction->type) & mask_of(operands[part].bits);
    }
}

void execute_memory(struct launch *launch, struct warp *warp, const struct instruction *instruction,
                    uint32_t active)
{
    unsigned parts = has(instruction, MOD_V4) ? 4 : has(instruction, MOD_V2) ? 2 : 1;
    size_t size = (size_t)parts * instruction->type.bits / 8;
    bool is_shared = has(instruction, MOD_SHARED);
    const uint64_t *bases =
        operand_of(launch, warp, instruction->operands[instruction->opcode == OP_ST ? 0 : parts]);
    lanes addresses;
    for (int lane = 0; lane < LANES; lane++)
        addresses[lane] = (bases[lane] + (uint64_t)instruction->displacement) & mask_of(is_shared ? 32 : 64);
    for (uint32_t left = active; left; left &= left - 1) {
        int lane = __builtin_ctz(left);
        uint8_t *bytes = locate(launch, instruction, addresses[lane], size);
        if (is_shared)
            check_races(launch, warp, instruction, lane, addresses[lane], size);
        access_lane(launch, warp, instruction, lane, bytes, parts);
    }
    if (is_shared)
        count_conflicts(&launch->counts, addresses, size, active);
    else if (!has(instruction, MOD_PARAM))
        count_sectors(launch, instruction, addresses, size, active);
}
