/* Searches a line that is too long to hold, such as most of a disk image, through a sliding window.
 *
 * This is possible when matches are short and no line is printed whole. Each window is verified as if it
 * were a line. Its false ends could make a false match, so a hit is believed only if a match starts in
 * the part of the window that has enough real text on both sides. */
#ifndef GPUGREP_SCAN_LONG_LINE_H
#define GPUGREP_SCAN_LONG_LINE_H

#include "scan/worker.h"

/* Searches the line that follows the job's chunk a window at a time, and returns whether it matches.
 * If `printer` is not NULL its matches are printed as by -o. Sets *line_end to the offset after it. */
bool search_long_line(struct worker *worker, struct job *job, struct printer *printer, uint64_t *line_end);

#endif
