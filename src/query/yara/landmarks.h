/* A landmark is an offset that a condition works out from the file alone, such as `pe.entry_point` or
 * `filesize - 8`. A string that is asked for only at one landmark, or between two, needs no hits elsewhere.
 * That matters for rules that know a packer by the few common bytes at its entry point, of which a program
 * has millions of hits.
 *
 * Thousands of rules share a few landmarks. So landmarks that are written alike have one number, and all are
 * worked out together, the first time that a file needs one. */
#ifndef GPUGREP_QUERY_YARA_LANDMARKS_H
#define GPUGREP_QUERY_YARA_LANDMARKS_H

#include "query/yara/evaluate.h"

/* Sets the expression's `landmark`, and returns that. It is 0 if the expression is no landmark, or there are
 * too many.
 */
uint8_t number_landmark(struct rules *rules, struct expression *expression);

/* The values of all landmarks, by number, in the file of the evidence. Each is an integer, undefined or
 * unknown. The caller frees them. */
struct value *find_landmarks(struct evidence *evidence);

#endif
