/* Lays an event's XML out as JSON: runs of ready text, with the places of the values between them. */
#ifndef GPUGREP_INPUT_LOG_EVTX_LAYOUT_H
#define GPUGREP_INPUT_LOG_EVTX_LAYOUT_H

#include "input/log/evtx_tree.h"

struct evtx_run {
    uint32_t length;
    uint32_t value; /* that follows the text; 0 in an event's last run */
};

/* The runs of any number of layouts, and their text. All zero is empty. */
struct evtx_runs {
    ARRAY(struct evtx_run) runs;
    struct bytes text;
};

/* Adds the runs of one line, and adds their cost to the tree's. The tree may get a fault. */
void evtx_lay_out(struct evtx_tree *tree, struct evtx_runs *out);

#endif
