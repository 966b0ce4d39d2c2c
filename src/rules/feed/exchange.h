/* The objects of STIX 2 and the attributes of MISP. */
#ifndef GPUGREP_RULES_FEED_EXCHANGE_H
#define GPUGREP_RULES_FEED_EXCHANGE_H

#include <stdbool.h>

struct json_reading;
struct json_t;

/* Returns false, having done nothing, if the object belongs to neither. */
bool read_exchanged(struct json_reading *own, struct json_t *object);

#endif
