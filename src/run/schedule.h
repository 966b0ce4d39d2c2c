/* The one queue that CPU threads and GPUs pull from, and the order in which their results leave.
 *
 * Inputs are in a list, in the order of the walk. Each has a list of jobs, in the order in which its chunks
 * were handed out. Together those lists are the order of the output. A worker takes a job, loads its chunk,
 * says so, searches it, and finishes the job. Jobs finish in any order, but only the first job of the first
 * input is ever retired, that is, given to the ordered output. Whoever finishes that job retires it, and then
 * any finished jobs behind it.
 *
 * For example, file A has the jobs A1 and A2, and file B has B1. If B1 and A2 finish first, their output
 * stays in their own buffers and their workers take new jobs. The worker that finishes A1 then writes A1, A2
 * and B1.
 *
 * Work may run any distance ahead of the oldest job. Only the bytes that finished jobs hold are limited, and
 * the number of files that are open. retire.c keeps those bytes few, and file_runs.h spares small files the
 * lock.
 *
 * In a joint search, the inputs of one node go through it together: none is handed a job while it is far
 * ahead of another, so that they find each other's bytes in their cache. Only the first prints before its
 * end. The jobs of the others never wait for it, and what they cannot hold goes to a file (overflow.h).
 *
 * No wait lasts for ever. A job waits only for earlier jobs, and a worker's batches are in output order, so
 * the oldest unfinished job never waits. If that job has yet to be handed out, its input is the first. The
 * first input is served before any other, and may always run a few jobs, however much output the later inputs
 * hold. Whoever releases a source goes on to take work again, so there is a worker to take that job. */
#ifndef GPUGREP_RUN_SCHEDULE_H
#define GPUGREP_RUN_SCHEDULE_H

#include "run/ordered_output.h"

struct schedule;

/* Takes over the walk. At most `most_open` of its entries are open at a time. */
struct schedule *schedule_create(const struct search *search, struct walk *walk,
                                 struct ordered_output *ordered, size_t most_open);
void schedule_free(struct schedule *schedule);

enum { LONGEST_RUN = 32 };

/* It belongs to one worker. All zero is empty. */
struct run {
    struct input *inputs[LONGEST_RUN];
    struct job *jobs[LONGEST_RUN]; /* for those that have been started */
    unsigned count, started;
    size_t bytes; /* that those have read or printed */
};

struct request {
    size_t size;
    const struct job *after; /* the last that is held: take only what comes later and needs no waiting for */
    struct run *run;         /* NULL to take one job at a time */
    bool more_is_waiting;    /* set if another worker would have had something to do */
};

/* Returns NULL when there is no more. A job's chunk is claimed if its source is read by position and is
 * already open; otherwise the job has the source to itself until it says that it is done with it. */
struct job *schedule_take(struct schedule *schedule, struct request *request);

/* How many inputs the walk has found that have yet to be opened. */
uint64_t schedule_waiting_inputs(struct schedule *schedule);

/* Wakes a worker that has nothing to do, for a task. Returns false if there is none. */
bool schedule_wake_idle(struct schedule *schedule);

/* Makes the traversal of the source that this job is opening an input of its own, which others may go on
 * with. */
void schedule_branch(struct schedule *schedule, struct job *job);

/* Puts the other queries' inputs for the node that this job has opened after the job's own. */
void schedule_fan_out(struct schedule *schedule, struct job *job, struct input **others, size_t count);

/* Lets others claim the rest of a source that this job opened and that is read by position. */
void schedule_share(struct schedule *schedule, struct job *job);

/* The job is done with its source. It knows its number of lines, or if it awaits a device, says so later. */
void schedule_loaded(struct schedule *schedule, struct job *job);
void schedule_counted(struct schedule *schedule, struct job *job);

/* Each waits for the earlier jobs of the same input: to be loaded, so that job->first_line is known; or to be
 * settled, after which the job may use its input's totals. False if it is not wanted. */
bool schedule_wait_for_number(struct schedule *schedule, struct job *job);
bool schedule_wait_for_turn(struct schedule *schedule, struct job *job);

/* For a printer that is full. The job keeps its output and `more` if they may be held. Otherwise it waits
 * until it is the oldest, and writes them. False if no more is wanted. A later query's job
 * uses a file instead. */
bool schedule_spill(struct schedule *schedule, struct job *job, struct text more);

void schedule_finish(struct schedule *schedule, struct job *job);

#endif
