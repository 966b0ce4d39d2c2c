#include "scan/worker.h"

static bool spill(struct printer *printer, struct text more)
{
    struct job_printer *own = (struct job_printer *)printer;
    if (own->lister && own->lister->opens_group) {
        own->job->result.opens_group = true;
        own->lister->opens_group = false;
    }
    return schedule_wait_for_turn(own->worker->schedule, own->job) &&
           ordered_output_write(own->worker->ordered, own->job, more);
}

struct job_printer job_printer_open(struct worker *worker, struct job *job)
{
    const struct search *search = worker->search;
    return (struct job_printer){{&search->style, search->compiled->list, &job->input->label, &job->output,
                                 spill, false, (uint8_t)search->read.terminator},
                                worker,
                                job,
                                NULL,
                                false};
}

bool worker_scan(struct worker *worker, struct job *job, struct text text, const struct findings **findings)
{
    struct lease *lease = &worker->feed.lease;
    struct error error;
    *findings = lease->device && text.length > 0
                    ? lease->device->finish(lease->device, text, worker->search->read.terminator, &error)
                    : NULL;
    if (*findings || !lease->device || text.length == 0)
        return true;
    lease->device = NULL;
    if (worker->search->gpu == GPU_AUTO) {
        devices_note_failure(worker->devices, lease->gpu, &error);
        return true;
    }
    worker->must_stop = job->result.is_fatal = true;
    return FAIL(&job->result.error, "the search stopped here: %s", error.message);
}
