#include "run/forecast.h"

#define WORTH_A_START 2.0
#define ENOUGH_TIMED 0.05   /* of a start */
#define MOST_EXPANSION 20.0 /* logs compress about this well, and more may be one odd file */

void add_work_done(struct work_done *sum, const struct work_done *more)
{
    sum->seconds += more->seconds;
    sum->bytes += more->bytes;
    sum->files += more->files;
    sum->stored_bytes += more->stored_bytes;
}

/* The files that are not open yet are taken to be like those that are. */
static double bytes_to_come(const struct work_done *done, const struct work_known *known)
{
    double bytes = (double)done->bytes, of_open = bytes + (double)known->left_in_input;
    double expansion = MIN(MAX(of_open / (double)MAX(done->stored_bytes, 1), 1), MOST_EXPANSION);
    double unopened =
        (double)(known->stored_bytes - MIN(known->stored_bytes, done->stored_bytes)) * expansion;
    double queued = unopened > 0 ? 0 : (double)known->files_waiting * of_open / (double)MAX(done->files, 1);
    return MAX((double)known->left_in_input + unopened + queued, (double)known->stored_bytes - bytes);
}

double seconds_to_come(const struct work_done *done, const struct work_known *known)
{
    return done->seconds * MAX(bytes_to_come(done, known) / (double)MAX(done->bytes, 1), 1);
}

double seconds_worth_a_start(double start_seconds)
{
    return WORTH_A_START * start_seconds;
}

bool can_forecast(const struct work_done *done, double start_seconds)
{
    return done->seconds >= ENOUGH_TIMED * start_seconds;
}
