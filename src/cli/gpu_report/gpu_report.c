/* The time that is left is shared evenly among the devices that are left, and a device's among its searches.
 * Each search fits itself to its share (gpu_timing.h). That cannot help if a driver never returns, so a
 * second thread watches the clock, and near the limit ends the page with what it has. */
#include "cli/gpu_report/gpu_report.h"

#include <locale.h>
#include <time.h>
#include <unistd.h>

#include "base/system.h"
#include "cli/gpu_report/gpu_page.h"

#define REPORT_SECONDS 300.0
#define PLANNED_SHARE 0.75 /* of the limit, for the searches to share */
#define WATCHED_SHARE 0.95 /* when the watchdog ends the process */

struct reporter {
    const struct settings *settings;
    double planned_end, limit, began;
    struct gpus *gpus;
    bool had_trouble;

    /* The watchdog shares the rest. */
    pthread_mutex_t lock;
    pthread_cond_t has_ended;
    const struct page_format *format;
    struct bytes page; /* that is yet to be written */
    struct host_facts host;
    struct started_device device;
    enum { BEFORE_PAGE, BETWEEN_DEVICES, STARTING_DEVICE, IN_DEVICE, AFTER_PAGE, AFTER_DRIVERS } stage;
    unsigned devices, verified;
    enum report_outcome outcome;
};

/* Every part of the page is made under the lock, and this lets go of it. */
static void end_part(struct reporter *own)
{
    if (own->page.count > 0 && (own->format->is_written_in_parts || own->stage == AFTER_PAGE)) {
        fwrite(own->page.items, 1, own->page.count, stdout);
        fflush(stdout);
        own->page.count = 0;
    }
    pthread_mutex_unlock(&own->lock);
}

/* Call with the lock. Whatever is open ends with the error. */
static void close_page(struct reporter *own, const char *error)
{
    if (own->stage == BEFORE_PAGE)
        own->format->begin(&own->page, &own->host);
    if (own->stage == STARTING_DEVICE)
        own->format->begin_device(&own->page, &own->device);
    if (own->stage == STARTING_DEVICE || own->stage == IN_DEVICE)
        own->format->end_device(&own->page, &own->device, error);
    own->format->end(&own->page, own->devices, own->verified, error);
    own->outcome = error || own->verified < own->devices ? REPORT_TROUBLE : own->outcome;
    own->stage = AFTER_PAGE;
}

static void *watch(void *opaque)
{
    struct reporter *own = opaque;
    double end = own->began + WATCHED_SHARE * own->limit;
    struct timespec until = {.tv_sec = (time_t)end, .tv_nsec = (long)((end - (double)(time_t)end) * 1e9)};
    pthread_mutex_lock(&own->lock);
    while (own->stage != AFTER_DRIVERS && seconds_now() < end)
        pthread_cond_timedwait(&own->has_ended, &own->lock, &until);
    if (own->stage == AFTER_DRIVERS) {
        pthread_mutex_unlock(&own->lock);
        return NULL;
    }
    struct error error;
    error_set(&error, "it did not end within the report's %g seconds", own->limit);
    if (own->stage < AFTER_PAGE) {
        close_page(own, error.message);
        fwrite(own->page.items, 1, own->page.count, stdout);
        report("--gpu-report: %s", error.message);
    }
    _exit((int)own->outcome);
}

static void read_processor_name(char *name, size_t size)
{
    FILE *file = fopen("/proc/cpuinfo", "re");
    char line[256], *colon;
    snprintf(name, size, "of unknown model");
    while (file && fgets(line, sizeof line, file)) {
        if (starts_with(text_of(line), "model name", 10) && (colon = strstr(line, ": "))) {
            snprintf(name, size, "%.*s", (int)strcspn(colon + 2, "\n"), colon + 2);
            break;
        }
    }
    if (file)
        fclose(file);
}

static void begin_page(struct reporter *own)
{
    struct driver_outcome drivers[DRIVER_COUNT];
    struct error all_reasons;
    own->gpus = gpus_open(own->settings->search.gpu_api, drivers, &all_reasons);
    pthread_mutex_lock(&own->lock);
    memcpy(own->host.drivers, drivers, sizeof drivers);
    own->format->begin(&own->page, &own->host);
    own->stage = BETWEEN_DEVICES;
    end_part(own);
}

static bool start_device(struct reporter *own, unsigned gpu, struct error *error)
{
    struct started_device device = {.number = gpu, .facts = *gpu_facts(own->gpus, gpu), .refusal = ""};
    pthread_mutex_lock(&own->lock);
    own->device = device;
    own->devices++;
    own->stage = STARTING_DEVICE;
    end_part(own);
    device.is_ready =
        gpu_prepare(own->gpus, gpu, NULL, error) && gpu_time_copies(own->gpus, gpu, &device.copies, error);
    device.link = gpu_link(own->gpus, gpu);
    device.facts = *gpu_facts(own->gpus, gpu);
    device.refusal = gpu_refusal(own->gpus, gpu);
    device.driver_seconds = own->host.drivers[DRIVER_CUDA].seconds + own->host.drivers[DRIVER_OPENCL].seconds;
    pthread_mutex_lock(&own->lock);
    own->device = device;
    own->format->begin_device(&own->page, &device);
    own->stage = IN_DEVICE;
    end_part(own);
    return device.is_ready;
}

/* A number is that of a sample search. Keeps the first failure in `error`. */
static void report_search(struct reporter *own, struct timing_job job, size_t number, struct error *error)
{
    struct timed_search result = {.name = "your search"};
    struct search users = own->settings->search;
    struct sample_search sample;
    users.is_repeat = own->devices > 1;
    job.search = &users;
    if (!users.compiled) {
        sample_search_open(&sample, number, &result.error);
        sample.settings.search.verify = users.verify;
        result.name = sample.name;
        job.sample = &sample;
        job.search = &sample.settings.search;
    }
    if (!failed(&result.error))
        time_search(&job, &result);
    if (job.sample)
        sample_search_free(&sample);
    own->had_trouble |= result.had_trouble || (users.is_strict && has_warnings());
    if (failed(&result.error) && !failed(error))
        error_set(error, "%s: %s", result.name, result.error.message);
    pthread_mutex_lock(&own->lock);
    own->format->search(&own->page, &own->device, &result);
    end_part(own);
    free(result.runs.items);
}

static void report_device(struct reporter *own, unsigned gpu, unsigned devices_left)
{
    struct error error = {0};
    const struct search *search = &own->settings->search;
    size_t count = !start_device(own, gpu, &error) ? 0 : search->compiled ? 1 : SAMPLE_SEARCHES;
    double end = seconds_now() + (own->planned_end - seconds_now()) / devices_left;
    for (size_t i = 0; i < count; i++)
        report_search(own,
                      (struct timing_job){.gpus = own->gpus,
                                          .gpu = gpu,
                                          .threads = own->host.threads,
                                          .chunk_size = search->chunk_size,
                                          .seconds = MAX(end - seconds_now(), 0) / (double)(count - i)},
                      i, &error);
    pthread_mutex_lock(&own->lock);
    own->format->end_device(&own->page, &own->device, failed(&error) ? error.message : NULL);
    own->verified += !failed(&error);
    own->stage = BETWEEN_DEVICES;
    end_part(own);
    if (failed(&error))
        report("--gpu-report: GPU %u is not verified: %s", gpu, error.message);
}

static void write_page(struct reporter *own)
{
    uint64_t chosen = own->settings->search.gpu_devices;
    struct error error = {0};
    begin_page(own);
    unsigned count = own->gpus && gpus_include(own->gpus, chosen, &error)
                         ? MIN(gpus_count(own->gpus), MOST_CHOSEN_GPUS)
                         : 0;
    for (unsigned gpu = 0, left = chosen ? (unsigned)__builtin_popcountll(chosen) : count; gpu < count; gpu++)
        if (gpu_is_chosen(chosen, gpu))
            report_device(own, gpu, left--);
    pthread_mutex_lock(&own->lock);
    own->outcome = own->had_trouble                        ? REPORT_TROUBLE
                   : own->devices > 0                      ? REPORT_VERIFIED
                   : drivers_are_absent(own->host.drivers) ? REPORT_NO_DEVICE
                                                           : REPORT_TROUBLE;
    close_page(own, failed(&error) ? error.message : NULL);
    end_part(own);
    if (failed(&error))
        report("%s", error.message);
}

/* What is wrong with the request is found before any driver is started. */
static bool settle(struct reporter *own, struct error *error)
{
    const struct search *search = &own->settings->search;
    const char *limit = getenv("GPUGREP_REPORT_SECONDS");
    char *end = NULL;
    own->limit = limit ? strtod(limit, &end) : REPORT_SECONDS;
    own->planned_end = own->began + PLANNED_SHARE * own->limit;
    if (limit && (*end || !(own->limit >= 1 && own->limit <= 1e6)))
        return FAIL(error, "GPUGREP_REPORT_SECONDS is '%s': expected a number from 1 to 1000000", limit);
    const struct simd *simd = simd_choose(getenv("GPUGREP_ISA"), error);
    if (!simd)
        return false;
    own->host =
        (struct host_facts){.instruction_set = simd->name,
                            .threads = search->threads ? search->threads : usable_cpus(),
                            .drivers = {{.name = "CUDA",
                                         .was_asked = search->gpu_api != API_OPENCL,
                                         .error.message = "it gave no answer, or the other driver hung"},
                                        {.name = "OpenCL",
                                         .was_asked = search->gpu_api != API_CUDA,
                                         .error.message = "it gave no answer, or the other driver hung"}}};
    read_processor_name(own->host.processor, sizeof own->host.processor);
    if (!search->compiled)
        return setlocale(LC_ALL, "C") != NULL; /* so that the samples are planned alike everywhere */
    struct plan plan;
    bool is_planned = search_plan_for_gpu(search, &plan, error) ||
                      FAIL(error, "--gpu-report: this search cannot run on a GPU: %s", error->message);
    plan_free(&plan);
    return is_planned;
}

enum report_outcome gpu_report(const struct settings *settings, bool as_json, double began)
{
    struct reporter own = {.settings = settings,
                           .began = began,
                           .lock = PTHREAD_MUTEX_INITIALIZER,
                           .format = as_json ? &json_page : &text_page};
    struct error error = {0};
    if (!settle(&own, &error)) {
        report("%s", error.message);
        return REPORT_TROUBLE;
    }
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&own.has_ended, &monotonic);
    pthread_t watchdog;
    bool is_watched = start_thread(&watchdog, watch, &own);
    write_page(&own);
    gpus_close(own.gpus);
    pthread_mutex_lock(&own.lock);
    own.stage = AFTER_DRIVERS;
    pthread_cond_signal(&own.has_ended);
    pthread_mutex_unlock(&own.lock);
    if (is_watched)
        pthread_join(watchdog, NULL);
    pthread_cond_destroy(&own.has_ended);
    pthread_condattr_destroy(&monotonic);
    free(own.page.items);
    return own.outcome;
}
