/* Says how large an engine's GPU tables are for a set of patterns. Given a file, it also runs their kernels
 * on it once, for the simulator to count their instructions.
 *
 *   measure ENGINE G|E|F|P PATTERNS [FILE]
 *
 * Besides those of --engine, ENGINE may be `infant`, the baseline of the papers. */
#include <err.h>

#include "infant.h"
#include "input/list_file.h"
#include "match/gpu/gpu.h"
#include "match/plan/units.h"
#include "rig.h"

static struct text read_all(const char *path, struct bytes *bytes)
{
    struct error error;
    bool had_crlf;
    if (!read_list_file(path, true, bytes, &had_crlf, &error))
        errx(2, "%s", error.message);
    return (struct text){bytes->items, bytes->count};
}

static void run_kernels(const struct plan *plan, struct text text)
{
    struct error error;
    struct driver_outcome drivers[DRIVER_COUNT];
    struct gpus *gpus = gpus_open(API_AUTO, drivers, &error);
    struct gpu_stream *stream =
        gpus && gpu_prepare(gpus, 0, plan, &error) ? gpu_stream_borrow(gpus, 0, 0, &error) : NULL;
    struct device *device = stream ? gpu_stream_device(stream) : NULL;
    if (!device || !device->finish(device, text, '\n', &error))
        errx(2, "%s", error.message);
    gpu_stream_give_back(gpus, stream);
    gpus_close(gpus);
}

static bool plan_infant(struct rig *rig, struct plan *plan)
{
    struct ids patterns = {0};
    for (uint32_t pattern = 0; pattern < pattern_count(&rig->list); pattern++)
        ARRAY_PUSH(patterns, pattern);
    pack_units(&(struct packing){&rig->compiled, rig->searcher.cache->tree, plan, &infant_engine, "",
                                 SIZE_MAX, true},
               &patterns, &rig->error);
    free(patterns.items);
    return patterns.count == 0;
}

int main(int count, char **arguments)
{
    const char *dialects = "GEFP", *dialect = count > 3 ? strchr(dialects, arguments[2][0]) : NULL;
    enum engine_choice engine = USE_AUTO;
    while (dialect && engine_names[engine] && strcmp(engine_names[engine], arguments[1]) != 0)
        engine++;
    bool is_infant = dialect && strcmp(arguments[1], "infant") == 0;
    if (!dialect || (!engine_names[engine] && !is_infant))
        errx(2, "usage: measure ENGINE G|E|F|P PATTERNS [FILE]");
    struct bytes patterns = {0}, input = {0};
    struct text list = read_all(arguments[3], &patterns);
    list.length -= list.length > 0 && list.bytes[list.length - 1] == '\n';
    struct rig rig;
    struct plan plan = {0};
    if (!rig_open(&rig, (struct syntax){.dialect = (enum dialect)(dialect - dialects), .terminator = '\n'},
                  list, is_infant ? USE_AUTO : engine) ||
        !(is_infant ? plan_infant(&rig, &plan) : plan_for_gpu(&rig.compiled, &plan, &rig.error)))
        errx(2, "%s", rig.error.message);
    const struct table *first = plan.literals ? &plan.literals->pfac->table : &plan.units.items[0].table;
    size_t size = plan.literals ? first->bytes.count : 0;
    for (size_t i = 0; i < plan.units.count; i++)
        size += plan.units.items[i].table.bytes.count;
    printf("%s: passes: %zu; tables: %zu bytes; the first: %s", arguments[1],
           plan.units.count + (plan.literals != NULL), size, first->summary);
    if (count > 4)
        run_kernels(&plan, rig_text(&rig, read_all(arguments[4], &input)));
    printf("\n");
    plan_free(&plan);
    rig_close(&rig);
    free(patterns.items);
    free(input.items);
    return 0;
}
