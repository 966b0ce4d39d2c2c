/* Windows event logs (.evtx). */
#ifndef GPUGREP_INPUT_LOG_EVTX_H
#define GPUGREP_INPUT_LOG_EVTX_H

#include "base/reader.h"

/* Gives a line of compact JSON for each event, in the order of the file. It reads on past damage, and has one
 * error for all of it at the end. It owns `below`, which need not seek. */
struct reader *reader_of_evtx(struct reader *below);

#endif
