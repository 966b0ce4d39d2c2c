/* The page for people. It is plain text of about 100 columns, which can be pasted into a bug report. */
#include "cli/gpu_report/gpu_page.h"

/* A number with its unit. */
struct figure {
    char text[24];
};

static struct figure scaled(double value, double base, const char *const units[4])
{
    struct figure figure;
    int unit = 0;
    for (; unit < 3 && value >= 999.5; unit++)
        value /= base;
    snprintf(figure.text, sizeof figure.text, "%.3g %s", value, units[unit]);
    return figure;
}

static struct figure size_figure(double bytes)
{
    return scaled(bytes, 1024, (const char *const[]){"B", "KiB", "MiB", "GiB"});
}

static struct figure rate_figure(double rate)
{
    return scaled(rate, 1000, (const char *const[]){"B/s", "kB/s", "MB/s", "GB/s"});
}

static void append_line(struct bytes *out, const char *title, const char *text)
{
    bytes_format(out, "%s", title);
    bytes_append_printable(out, (const uint8_t *)text, strlen(text));
    bytes_put(out, '\n');
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static void begin(struct bytes *out, const struct host_facts *host)
{
    bytes_format(out, "gpugrep %s: %s\nCPU: %u thread%s, %s; ", VERSION, gpu_support, host->threads,
                 plural(host->threads), host->instruction_set);
    append_line(out, "", host->processor);
    for (const struct driver_outcome *driver = host->drivers; driver < host->drivers + DRIVER_COUNT;
         driver++) {
        bytes_format(out, "%s: ", driver->name);
        if (driver->devices > 0)
            bytes_format(out, "%u device%s\n", driver->devices, plural(driver->devices));
        else
            append_line(out, "",
                        driver->was_asked ? driver->error.message : "not asked, because of --gpu-api");
    }
}

static void append_link(struct bytes *out, struct gpu_link link)
{
    if (link.lanes > 0 && link.gigatransfers > 0)
        bytes_format(out, "  Link:    PCIe, %g GT/s on %u lanes; the card can do %g GT/s on %u\n",
                     link.gigatransfers, link.lanes, link.most_gigatransfers, link.most_lanes);
    else
        bytes_append_string(out, "  Link:    Linux names none\n");
}

static void begin_device(struct bytes *out, const struct started_device *device)
{
    static const char *const kinds[] = {[GPU_DISCRETE] = "discrete GPU",
                                        [GPU_INTEGRATED] = "integrated GPU",
                                        [GPU_SIMULATED] = "simulator",
                                        [GPU_PROCESSOR] = "processor"};
    const struct gpu_facts *facts = &device->facts;
    bytes_format(out, "\nGPU %u, through %s: ", device->number, facts->api);
    append_line(out, "", facts->model);
    if (*device->refusal)
        append_line(out, "  CUDA is not used, because ", device->refusal);
    if (*facts->driver) {
        bytes_format(out, "  Kind:    %s, %s%s%u compute unit%s, %s\n", kinds[facts->kind],
                     facts->architecture, *facts->architecture ? ", " : "", facts->processors,
                     plural(facts->processors), size_figure((double)facts->memory).text);
        if (facts->kind > GPU_INTEGRATED)
            bytes_append_string(out,
                                "           This is no real GPU, and its times say nothing of any card.\n");
        append_line(out, "  Driver:  ", facts->driver);
    }
    if (!device->is_ready)
        return;
    append_link(out, device->link);
    bytes_format(out,
                 "  Start:   %.3f s: driver %.3f, context %.3f, kernels %.3f, self-test of them all %.3f\n",
                 start_seconds_of(device), device->driver_seconds, facts->context_seconds,
                 facts->kernel_seconds, facts->self_test_seconds);
    bytes_format(out, "  Copies:  %s to the device and %s back, with pinned memory\n",
                 rate_figure(device->copies.to_device).text, rate_figure(device->copies.to_host).text);
}

static void append_kernels(struct bytes *out, const struct timed_search *search)
{
    unsigned count = 0;
    for (enum kernel kernel = NO_KERNEL + 1; kernel < KERNEL_COUNT; kernel++) {
        const struct kernel_time *time = &search->kernels[kernel];
        struct text name = name_of_kernel(kernel);
        if (time->bytes > 0 && count++ == 0)
            bytes_format(out,
                         "    Kernels, on chunks of %s:", size_figure((double)search->kernel_chunk).text);
        if (time->bytes > 0)
            bytes_format(out, "%s %.*s %s", count > 1 ? "," : "", (int)name.length, (const char *)name.bytes,
                         rate_figure(rate_of(time->bytes, time->seconds)).text);
    }
    if (count > 0)
        bytes_put(out, '\n');
}

static void append_run(struct bytes *out, const struct timed_run *run, double cpu_rate)
{
    static const char *const checks[] = {
        [CHECK_SAME_OUTPUT] = "same output", [CHECK_SAME_CHUNKS] = "same chunks", [CHECK_FAILED] = "FAILED"};
    double rate = rate_of(run->bytes, run->seconds);
    bytes_format(out, "    %-6s%7u %7u %9s %7.3f s %7.3f s %10s %7.3gx %5.0f%%  %s%s\n",
                 run->is_tuned ? "tuned" : "fixed", run->threads, run->feeding.feeders,
                 size_figure((double)run->feeding.batch).text, run->pin_seconds, run->seconds,
                 rate_figure(rate).text, cpu_rate > 0 ? rate / cpu_rate : 0,
                 100 * rate_of(run->gpu_bytes, (double)run->bytes), checks[run->check],
                 run->met_deadline ? "; stopped" : "");
}

/* The start is repaid where the time saved equals it. */
static void append_gain(struct bytes *out, const struct started_device *device,
                        const struct timed_search *search, double cpu_rate)
{
    const struct timed_run *best = search->runs.items;
    for (const struct timed_run *run = best; run < search->runs.items + search->runs.count; run++)
        best = rate_of(run->bytes, run->seconds) > rate_of(best->bytes, best->seconds) ? run : best;
    double rate = rate_of(best->bytes, best->seconds),
           start =
               start_seconds_of(device) + search->plan_seconds + search->table_seconds + best->pin_seconds;
    if (rate > cpu_rate && cpu_rate > 0)
        bytes_format(
            out,
            "    At best it is %.2f times as fast as the CPU, which repays a start of %.2f s from %s on.\n",
            rate / cpu_rate, start, size_figure(start / (1 / cpu_rate - 1 / rate)).text);
    else
        bytes_append_string(out, "    The CPU is faster.\n");
}

static void append_search(struct bytes *out, const struct started_device *device,
                          const struct timed_search *search)
{
    const struct timed_run *cpu = &search->cpu;
    double cpu_rate = rate_of(cpu->bytes, cpu->seconds);
    bytes_format(out, "\n  %s: %u pattern%s; tables made in %.3f s, and copied in %.3f s\n", search->name,
                 search->patterns, plural(search->patterns), search->plan_seconds, search->table_seconds);
    append_kernels(out, search);
    if (search->runs.count > 0) {
        bytes_format(out, "    The CPU %s %s, with %llu line%s of output.\n",
                     cpu->met_deadline ? "was stopped after" : "searched",
                     size_figure((double)cpu->bytes).text, (unsigned long long)search->output_lines,
                     plural(search->output_lines));
        bytes_append_string(
            out,
            "          threads feeders     chunk   pinning    search       rate    / CPU on GPU  answer\n");
        bytes_format(out, "    CPU   %7u %37.3f s %10s\n", cpu->threads, cpu->seconds,
                     rate_figure(cpu_rate).text);
    }
    for (size_t i = 0; i < search->runs.count; i++)
        append_run(out, &search->runs.items[i], cpu_rate);
    if (failed(&search->error))
        append_line(out, "    FAILED: ", search->error.message);
    else if (search->runs.count > 0)
        append_gain(out, device, search, cpu_rate);
    else
        bytes_append_string(out, "    The CPU agrees on every chunk.\n");
}

static void end_device(struct bytes *out, const struct started_device *device, const char *error)
{
    bytes_format(out, "\nGPU %u ", device->number);
    append_line(out,
                error ? "is NOT verified: " : "is verified: ", error ? error : "every answer was the CPU's.");
}

static void end(struct bytes *out, unsigned devices, unsigned verified, const char *error)
{
    if (error)
        append_line(out, "\nThe report is incomplete: ", error);
    else if (devices == 0)
        bytes_append_string(out, "\nThere is no device to report on.\n");
    else if (devices > 1)
        bytes_format(out, "\n%u of %u devices are verified.\n", verified, devices);
}

const struct page_format text_page = {.begin = begin,
                                      .begin_device = begin_device,
                                      .search = append_search,
                                      .end_device = end_device,
                                      .end = end,
                                      .is_written_in_parts = true};
