/* Each rule that holds with its file, and its strings if asked, as yara prints them. */
#ifndef GPUGREP_QUERY_YARA_VERDICTS_H
#define GPUGREP_QUERY_YARA_VERDICTS_H

#include "query/yara/evaluation.h"
#include "report/sink/sink.h"

/* It stands for this report, and does nothing itself. */
extern const struct sink verdict_sink;

void print_verdict(struct printer *printer, struct evaluation *evaluation, uint32_t id);

#endif
