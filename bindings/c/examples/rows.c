/* Prints a model's rows for a CSV recording on standard input, as `limbic predict` does.
 * Usage: rows MODEL RATE < RECORDING */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "limbic.h"

enum { MOST_CHANNELS = 256, MOST_LINE_BYTES = 8192 };

static void require(int holds, const char *cause) {
    if (!holds) {
        fprintf(stderr, "rows: %s\n", cause ? cause : limbic_rt_error());
        exit(EXIT_FAILURE);
    }
}

static limbic_rt_model *open_model(const char *path) {
    FILE *file = fopen(path, "rb");
    require(file && fseek(file, 0, SEEK_END) == 0, "cannot read the model");
    size_t length = (size_t)ftell(file);
    rewind(file);
    uint8_t *bytes = malloc(length);
    require(bytes && fread(bytes, 1, length, file) == length, "cannot read the model");
    fclose(file);

    limbic_rt_model *model = limbic_rt_model_open(bytes, length);
    free(bytes);
    require(model != NULL, NULL);
    return model;
}

/* Reads a line, and gives how many cells it has. They last until the next call. */
static size_t read_cells(const char *cells[MOST_CHANNELS]) {
    static char line[MOST_LINE_BYTES];
    size_t count = 0;
    if (!fgets(line, sizeof line, stdin)) return 0;
    line[strcspn(line, "\r\n")] = '\0';
    for (char *cell = line; cell && count < MOST_CHANNELS;) {
        cells[count++] = cell;
        cell = strchr(cell, ',');
        if (cell) *cell++ = '\0';
    }
    return count;
}

static void print_rows(limbic_rt_stream *stream) {
    const limbic_rt_row *row;
    while ((row = limbic_rt_stream_row(stream))) {
        printf("%.3f,%.3f,%s", row->start, row->end, row->label ? row->label : "");
        for (size_t i = 0; i < row->classes; i++) printf(",%.6f", row->probabilities[i]);
        printf(",%s\n", row->quality);
    }
}

int main(int count, char **arguments) {
    require(count == 3, "usage: rows MODEL RATE < RECORDING");
    limbic_rt_model *model = open_model(arguments[1]);
    const char *cells[MOST_CHANNELS];
    size_t channels = read_cells(cells);
    limbic_rt_stream *stream = limbic_rt_stream_open(model, cells, channels, atof(arguments[2]));
    require(stream != NULL, NULL);

    while ((channels = read_cells(cells)) > 0) {
        float frame[MOST_CHANNELS];
        for (size_t i = 0; i < channels; i++) frame[i] = *cells[i] ? strtof(cells[i], NULL) : NAN;
        require(limbic_rt_stream_push(stream, frame, channels) == LIMBIC_RT_OK, NULL);
        print_rows(stream);
    }
    require(limbic_rt_stream_finish(stream) == LIMBIC_RT_OK, NULL);
    print_rows(stream);

    limbic_rt_stream_close(stream);
    limbic_rt_model_close(model);
    return EXIT_SUCCESS;
}
