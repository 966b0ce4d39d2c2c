/* What it takes to cut raw bytes into windows. A pattern's matches do not overlap, so those of one window
 * depend on where that pattern's last match in the window before it ended: its resume point. */
#ifndef GPUGREP_MATCH_SEARCH_RAW_H
#define GPUGREP_MATCH_SEARCH_RAW_H

#include "match/search/searcher.h"

/* The bytes that a window needs on each side of its starts, unless the input itself has fewer. */
size_t raw_context_before(const struct compiled *compiled);
size_t raw_context_after(const struct compiled *compiled, struct raw_options options);

/* So many after the starts show whether more are needed; see `lacks_context`. Not for a set with \K. */
size_t raw_near_context(const struct compiled *compiled);

/* Those of them that indicators and addresses in UTF-16LE need; 0 if they are not looked for. */
size_t wide_context_before(const struct compiled *compiled);
size_t wide_context_after(const struct compiled *compiled);

/* The place in the window's text at which the pattern's next match may start. */
size_t resume_position(const struct window *window, uint32_t pattern, bool is_wide);

/* Whether what was found with no resume points might be different with these. */
bool resume_points_matter(const struct resume_points *resume, const struct window *window,
                          const struct found *found);

/* Brings the points up to the end of the window's starts. */
void resume_points_advance(struct resume_points *resume, const struct pattern_list *list,
                           const struct window *window, const struct found *found);

#endif
