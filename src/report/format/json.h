/* Writes JSON objects, one a line. Members are separated as needed. */
#ifndef GPUGREP_REPORT_FORMAT_JSON_H
#define GPUGREP_REPORT_FORMAT_JSON_H

#include "report/format/printer.h"

/* Opens an object that is about no input. */
void json_begin(struct bytes *out);

/* Opens one for a result, with what the printer's style and label say of every result. */
void json_begin_result(struct printer *printer);

/* The start of every object about the label's input. The caller frees it. */
struct text json_of_label(const struct label *label);

/* Each adds what is known. */
void json_metadata(struct bytes *out, const struct metadata *metadata);
void json_digests(struct bytes *out, const struct digests *digests, unsigned kinds);

/* For a row of a shard's table, the key by which the tables are joined. Names need not differ. */
void json_row(struct printer *printer, uint64_t row);

void json_end(struct bytes *out);

/* A whole object, which says that a binary file matches. */
void json_binary_match(struct printer *printer);

void json_boolean(struct bytes *out, const char *key, bool value);
void json_number(struct bytes *out, const char *key, uint64_t number);
void json_time(struct bytes *out, const char *key, int64_t seconds); /* as ISO 8601 */

/* Text that is not UTF-8 goes in base64, under the key with "_base64" added. */
void json_text(struct bytes *out, const char *key, struct text text);

/* A bare string, in which a byte that is not UTF-8 stands for that character of Latin-1. */
void json_string(struct bytes *out, struct text text);

/* The same as json_text, in parts. Each returns how much of its part it took, which is all of the last. */
void json_begin_text(struct bytes *out, const char *key, bool is_utf8);
size_t json_add_text(struct bytes *out, struct text text, bool is_utf8, bool is_last);

#endif
