/* What a qcow2 file's tables say of each cluster. libqcow does not tell which are unallocated,
 * takes a cluster that was zeroed for what it held before, and crashes on one that is cut short. */
#ifndef GPUGREP_UNPACK_QCOW_MAP_H
#define GPUGREP_UNPACK_QCOW_MAP_H

#include "base/bytes.h"
#include "base/error.h"

enum cluster_state { CLUSTER_ABSENT, CLUSTER_ZEROS, CLUSTER_STORED, CLUSTER_LOST };

struct qcow_map;

/* Returns NULL, with an error, for the variants that libqcow would misread without a word. */
struct qcow_map *qcow_map_open(const char *path, struct text head, struct error *error);
void qcow_map_free(struct qcow_map *map);

/* Lowers `end` to where the state may change. For one thread at a time. */
enum cluster_state qcow_cluster(struct qcow_map *map, uint64_t offset, uint64_t *end);

#endif
