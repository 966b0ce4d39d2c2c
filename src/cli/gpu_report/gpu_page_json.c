/* The page as one JSON object. docs/gpu.md lists its keys. */
#include "cli/gpu_report/gpu_page.h"
#include "report/format/json.h"

/* Starts a member, or with no key an element. */
static void begin_value(struct bytes *out, const char *key)
{
    uint8_t last = out->items[out->count - 1];
    if (last != '{' && last != '[')
        bytes_put(out, ',');
    if (key)
        bytes_format(out, "\"%s\":", key);
}

static void put(struct bytes *out, const char *key, const char *value)
{
    begin_value(out, key);
    bytes_append_string(out, value);
}

static void put_truth(struct bytes *out, const char *key, bool truth)
{
    put(out, key, truth ? "true" : "false");
}

static void put_real(struct bytes *out, const char *key, double value)
{
    begin_value(out, key);
    bytes_format(out, "%.6g", value);
}

/* An empty one is left out. */
static void put_string(struct bytes *out, const char *key, const char *string)
{
    if (!string || !*string)
        return;
    begin_value(out, key);
    json_string(out, text_of(string));
}

static void put_time(struct bytes *out, uint64_t bytes, double seconds)
{
    json_number(out, "bytes", bytes);
    put_real(out, "seconds", seconds);
    put_real(out, "bytes_per_second", rate_of(bytes, seconds));
}

static void begin(struct bytes *out, const struct host_facts *host)
{
    json_begin(out);
    put_string(out, "version", VERSION);
    put(out, "cpu", "{");
    put_string(out, "name", host->processor);
    put_string(out, "instruction_set", host->instruction_set);
    json_number(out, "threads", host->threads);
    bytes_put(out, '}');
    put(out, "drivers", "[");
    for (const struct driver_outcome *driver = host->drivers; driver < host->drivers + DRIVER_COUNT;
         driver++) {
        if (!driver->was_asked)
            continue;
        put(out, NULL, "{");
        put_string(out, "name", driver->name);
        json_number(out, "devices", driver->devices);
        put_string(out, "error", driver->devices > 0 ? NULL : driver->error.message);
        bytes_put(out, '}');
    }
    bytes_put(out, ']');
    put(out, "devices", "[");
}

static void put_measures(struct bytes *out, const struct started_device *device)
{
    if (device->link.lanes > 0) {
        put(out, "link", "{");
        put_real(out, "gigatransfers", device->link.gigatransfers);
        json_number(out, "lanes", device->link.lanes);
        put_real(out, "most_gigatransfers", device->link.most_gigatransfers);
        json_number(out, "most_lanes", device->link.most_lanes);
        bytes_put(out, '}');
    } else {
        put(out, "link", "null");
    }
    put(out, "start_seconds", "{");
    put_real(out, "driver", device->driver_seconds);
    put_real(out, "context", device->facts.context_seconds);
    put_real(out, "kernels", device->facts.kernel_seconds);
    put_real(out, "self_test", device->facts.self_test_seconds);
    bytes_put(out, '}');
    put(out, "copy_bytes_per_second", "{");
    put_real(out, "to_device", device->copies.to_device);
    put_real(out, "to_host", device->copies.to_host);
    bytes_put(out, '}');
}

static void begin_device(struct bytes *out, const struct started_device *device)
{
    static const char *const kinds[] = {[GPU_DISCRETE] = "discrete",
                                        [GPU_INTEGRATED] = "integrated",
                                        [GPU_SIMULATED] = "simulator",
                                        [GPU_PROCESSOR] = "processor"};
    const struct gpu_facts *facts = &device->facts;
    put(out, NULL, "{");
    json_number(out, "number", device->number);
    put_string(out, "name", *facts->model ? facts->model : "unnamed");
    put_string(out, "api", facts->api);
    put_string(out, "cuda_error", device->refusal);
    if (*facts->driver) {
        put_string(out, "kind", kinds[facts->kind]);
        put_string(out, "architecture", facts->architecture);
        json_number(out, "compute_units", facts->processors);
        json_number(out, "memory_bytes", facts->memory);
        put_string(out, "driver", facts->driver);
    }
    if (device->is_ready)
        put_measures(out, device);
    put(out, "searches", "[");
}

static void put_run(struct bytes *out, const char *key, const struct timed_run *run)
{
    put(out, key, "{");
    json_number(out, "threads", run->threads);
    put_time(out, run->bytes, run->seconds);
    put_truth(out, "stopped", run->met_deadline);
    if (run->is_tuned || run->feeding.feeders > 0) {
        put_truth(out, "tuned", run->is_tuned);
        json_number(out, "feeders", run->feeding.feeders);
        json_number(out, "chunk_size", run->feeding.batch);
        put_real(out, "pin_seconds", run->pin_seconds);
        json_number(out, "bytes_on_gpu", run->gpu_bytes);
        put_truth(out, "verified", run->check != CHECK_FAILED);
    }
    bytes_put(out, '}');
}

static void put_search(struct bytes *out, const struct started_device *device,
                       const struct timed_search *search)
{
    (void)device;
    put(out, NULL, "{");
    put_string(out, "name", search->name);
    json_number(out, "patterns", search->patterns);
    put_real(out, "plan_seconds", search->plan_seconds);
    put_real(out, "table_seconds", search->table_seconds);
    put(out, "kernels", "[");
    for (enum kernel kernel = NO_KERNEL + 1; kernel < KERNEL_COUNT; kernel++) {
        if (search->kernels[kernel].bytes == 0)
            continue;
        put(out, NULL, "{");
        json_text(out, "name", name_of_kernel(kernel));
        json_number(out, "chunk_size", search->kernel_chunk);
        put_time(out, search->kernels[kernel].bytes, search->kernels[kernel].seconds);
        bytes_put(out, '}');
    }
    bytes_put(out, ']');
    if (search->cpu.threads > 0) {
        put_run(out, "cpu", &search->cpu);
        json_number(out, "output_lines", search->output_lines);
    }
    put(out, "runs", "[");
    for (size_t i = 0; i < search->runs.count; i++)
        put_run(out, NULL, &search->runs.items[i]);
    bytes_put(out, ']');
    put_truth(out, "verified", !failed(&search->error));
    put_string(out, "error", search->error.message);
    bytes_put(out, '}');
}

/* Ends the list that is open, and its object. */
static void put_verdict(struct bytes *out, bool is_verified, const char *error)
{
    bytes_put(out, ']');
    put_truth(out, "verified", is_verified);
    put_string(out, "error", error);
    bytes_put(out, '}');
}

static void end_device(struct bytes *out, const struct started_device *device, const char *error)
{
    (void)device;
    put_verdict(out, !error, error);
}

static void end(struct bytes *out, unsigned devices, unsigned verified, const char *error)
{
    put_verdict(out, devices > 0 && verified == devices && !error, error);
    bytes_put(out, '\n');
}

const struct page_format json_page = {
    .begin = begin, .begin_device = begin_device, .search = put_search, .end_device = end_device, .end = end};
