/* Writes the counts at exit, and for each kernel how many of its warps a processor of some real cards would
 * hold. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "driver.h"

/* The limits of one processor, from NVIDIA's table of compute capabilities. */
static const struct card {
    const char *name, *architecture;
    unsigned warps, blocks;
    size_t shared_bytes, reserved_a_block, shared_unit;
} cards[] = {{"t4", "sm_75", 32, 16, 64 << 10, 0, 256}, {"a100", "sm_80", 64, 32, 164 << 10, 1 << 10, 128}};

enum { REGISTERS = 64 << 10, REGISTER_UNIT = 256, SCHEDULERS = 4 };

void note_kernel_use(const struct launch *launch)
{
    struct kernel_use *use = driver.uses;
    while (use + 1 < driver.uses + MAX_KERNELS && *use->name && strcmp(use->name, launch->kernel->name) != 0)
        use++;
    memcpy(use->name, launch->kernel->name, sizeof use->name);
    use->warp_instructions += launch->counts.warp_instructions;
    use->threads = launch->threads;
    use->shared_bytes = launch->shared_bytes;
}

/* A thread's, as `ptxas -v` gave them; 0 if they are not known. */
static unsigned registers_of(const char *kernel, const char *architecture)
{
    const char *path = getenv("GPUSIM_PTXAS_LOG"), *used;
    FILE *file = path ? fopen(path, "r") : NULL;
    char wanted[320], line[512];
    unsigned registers = 0;
    snprintf(wanted, sizeof wanted, "'%s' for '%s'", kernel, architecture);
    for (bool is_found = false; file && !registers && fgets(line, sizeof line, file);
         is_found |= strstr(line, wanted) != NULL)
        if (is_found && (used = strstr(line, "Used ")))
            registers = (unsigned)strtoul(used + 5, NULL, 10);
    if (file)
        fclose(file);
    return registers;
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

static void report_kernel(FILE *file, const struct kernel_use *use)
{
    fprintf(file, "warp-instructions-%s: %" PRIu64 "\n", use->name, use->warp_instructions);
    for (const struct card *card = cards; card < cards + sizeof cards / sizeof *cards; card++) {
        size_t registers = registers_of(use->name, card->architecture),
               warps = (use->threads + LANES - 1) / LANES;
        size_t a_warp = (registers * LANES + REGISTER_UNIT - 1) / REGISTER_UNIT * REGISTER_UNIT;
        size_t shared = (use->shared_bytes + card->reserved_a_block + card->shared_unit - 1) /
                        card->shared_unit * card->shared_unit;
        if (registers == 0)
            continue;
        size_t blocks = least(
            least(card->blocks, least(card->warps, REGISTERS / SCHEDULERS / a_warp * SCHEDULERS) / warps),
            shared ? card->shared_bytes / shared : SIZE_MAX);
        fprintf(file, "occupancy-percent-%s-%s: %zu\n", card->name, use->name,
                100 * blocks * warps / card->warps);
    }
}

__attribute__((destructor)) static void write_report(void)
{
    const char *path = getenv("GPUSIM_REPORT");
    FILE *file = path ? fopen(path, "w") : NULL;
    if (!file)
        return;
    uint64_t unfreed = 0;
    for (int slot = 0; slot < MAX_ALLOCATIONS; slot++)
        unfreed +=
            (driver.allocations[slot].bytes != NULL) + (slot < MAX_PINNED && driver.pinned[slot].bytes);
    for (int slot = 0; slot < MAX_HANDLES; slot++)
        unfreed += driver.handles[slot] != NULL;
    const struct {
        const char *name;
        uint64_t value;
    } figures[] = {
        {"driver-calls", driver.calls},
        {"launches", driver.launches},
        {"warp-instructions", driver.counts.warp_instructions},
        {"global-sectors", driver.counts.global_sectors},
        {"l1-misses", driver.counts.l1_misses},
        {"l2-misses", driver.counts.l2_misses},
        {"waits", driver.waits},
        {"replayed-bytes", driver.replayed_bytes},
        {"replayed-cpu-nanoseconds", driver.replay_ended - driver.replay_began},
        {"bank-conflicts", driver.counts.bank_conflicts},
        {"bytes-to-device", driver.bytes_to_device},
        {"pageable-bytes-to-device", driver.pageable_bytes},
        {"bytes-to-host", driver.bytes_to_host},
        {"longest-launch", driver.longest_launch},
        {"longest-warp", driver.longest_warp},
        {"commands", driver.commands},
        {"rounds", driver.rounds},
        {"bytes-to-first-device", driver.bytes_to_first_device},
        {"most-pinned-bytes", driver.most_pinned_bytes},
        {"most-device-bytes", driver.most_device_bytes},
        {"wide-load-bytes", driver.counts.wide_load_bytes},
        {"wide-load-sectors", driver.counts.wide_load_sectors},
        {"most-busy-streams", driver.most_busy_streams},
        {"devices-used", (uint64_t)__builtin_popcountll(driver.devices_used)},
        {"unfreed", unfreed},
    };
    for (size_t i = 0; i < sizeof figures / sizeof *figures; i++)
        fprintf(file, "%s: %" PRIu64 "\n", figures[i].name, figures[i].value);
    for (const struct kernel_use *use = driver.uses; use < driver.uses + MAX_KERNELS && *use->name; use++)
        report_kernel(file, use);
    fclose(file);
}
