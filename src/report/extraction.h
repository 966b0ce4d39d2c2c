/* --extract=DIR: copies files and members into a folder, and lists them in its manifest. docs/evidence.md has
 * the format. One thread at a time may use it. */
#ifndef GPUGREP_REPORT_EXTRACTION_H
#define GPUGREP_REPORT_EXTRACTION_H

#include "report/format/printer.h"

struct extraction {
    const char *path;
    int folder, manifest;
    struct file_id id; /* of the folder */
    uint64_t rows;
};

/* Makes the folder if there is none. A manifest that is there already is added to. */
bool extraction_open(struct extraction *extraction, const char *path, struct error *error);
void extraction_close(struct extraction *extraction);

/* Copies the stored bytes of a node that has a name of its own. Returns false if the folder or the manifest
 * could not be written. Damage to the input is only noted in the manifest, and in `damage`. */
bool extract(struct extraction *extraction, const struct node *node, const struct label *label,
             struct error *damage, struct error *error);

/* For a container whose damage showed only after members had been copied, as a checksum at its end does.
 * Returns false if the manifest could not be written. */
bool extraction_note_damage(struct extraction *extraction, const struct label *label, const char *message);

#endif
