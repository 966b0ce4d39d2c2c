/* Reads systemd's journal through libsystemd, and gives each entry as `journalctl --all -o json` prints it.
 */
#ifndef GPUGREP_INPUT_LOG_JOURNAL_H
#define GPUGREP_INPUT_LOG_JOURNAL_H

#include "base/reader.h"

struct reader *reader_of_journal(struct reader *below);

#endif
