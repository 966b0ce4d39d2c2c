/* Keeps tables on a device, each with the kernel that runs it. */
#include "gpu/driver.h"

bool gpu_add_table(struct gpu *gpu, struct gpu_stream *stream, const struct table *table,
                   const struct engine *engine, struct error *error)
{
    struct resident resident = {.table = table,
                                .bytes_per_block = engine ? engine->bytes_per_block : PFAC_BLOCK_BYTES};
    resident.id_limit =
        engine ? HIT_UNDECIDED + 1 : ((const struct pfac_table *)table->bytes.items)->literal_count;
    if (!GPU_CALL(gpu, error, "find a kernel", cuModuleGetFunction, &resident.kernel, gpu->module,
                  engine ? engine->kernel : "pfac_kernel") ||
        !GPU_CALL(gpu, error, "make room for a table", cuMemAlloc, &resident.address, table->bytes.count))
        return false;
    ARRAY_PUSH(gpu->residents, resident);
    return gpu_stream_upload(stream, resident.address, table->bytes.items, table->bytes.count, error);
}

/* Failures while letting go are of no consequence: every result has been fetched and checked by then. */
void gpu_drop_tables(struct gpu *gpu)
{
    while (gpu->residents.count > 0)
        gpu->driver->cuMemFree(gpu->residents.items[--gpu->residents.count].address);
}
