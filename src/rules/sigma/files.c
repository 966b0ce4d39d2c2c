#include "rules/sigma/files.h"

#include "base/system.h"
#include "input/list_file.h"

enum { BATCH_FILES = 256, FILES_A_THREAD = 32 };

struct batch {
    const struct yaml_library *library;
    char *const *paths;
    size_t count;
    _Atomic size_t next;
    struct parsed_file files[BATCH_FILES];
};

static void *parse_batch(void *opaque)
{
    struct batch *batch = opaque;
    struct bytes text = {0};
    for (size_t i; (i = batch->next++) < batch->count; text.count = 0) {
        struct parsed_file *file = &batch->files[i];
        *file = (struct parsed_file){.path = batch->paths[i], .documents = file->documents};
        if (read_list_file(file->path, false, &text, &(bool){false}, &file->error))
            documents_read(&file->documents, batch->library, (struct text){text.items, text.count},
                           &file->line, &file->error);
    }
    free(text.items);
    return NULL;
}

void parse_files(char *const *paths, size_t count, const struct yaml_library *library, unsigned threads,
                 struct file_taker *taker)
{
    struct batch *batches = allocate(2, sizeof *batches);
    size_t most_helpers = count < FILES_A_THREAD ? 0 : (threads ? threads : usable_cpus()) - 1;
    for (size_t turn = 0, done = 0; turn == 0 || batches[!(turn % 2)].count > 0; turn++) {
        struct batch *batch = &batches[turn % 2], *last = &batches[!(turn % 2)];
        pthread_t helpers[BATCH_FILES / FILES_A_THREAD];
        size_t started = 0;
        batch->library = library;
        batch->paths = paths + done;
        batch->next = 0;
        done += batch->count = MIN(count - done, BATCH_FILES);
        while (started < MIN(most_helpers, batch->count / FILES_A_THREAD) &&
               start_thread(&helpers[started], parse_batch, batch))
            started++;
        for (size_t i = 0; i < last->count; i++)
            taker->take(taker, &last->files[i]);
        parse_batch(batch);
        while (started > 0)
            pthread_join(helpers[--started], NULL);
    }
    for (size_t i = 0; i < 2 * (size_t)BATCH_FILES; i++)
        documents_free(&batches[i % 2].files[i / 2].documents);
    free(batches);
}
